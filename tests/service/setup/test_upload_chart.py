import numpy as np

from wearline.core import Reading
from wearline.core.batches import ReadingBatch
from wearline.service.setup.upload_chart import UploadChart


def test_the_longest_records_are_thinned_evenly_over_all_their_batches():
    chart = UploadChart(["wear"])
    for number in range(20):
        readings = [Reading(f"P-{number}", {"wear": step / 2}, step) for step in range(100 * number + 1)]
        for start in range(0, len(readings), 333):
            chart.add(ReadingBatch.of(f"P-{number}", readings[start : start + 333]))
    points = chart.points("wear")
    assert list(points) == [f"P-{number}" for number in range(19, 13, -1)]
    usage, values = np.array(points["P-19"]).T
    assert usage.tolist() == list(range(0, 1901, 8))
    assert np.allclose(values, usage / 2)
