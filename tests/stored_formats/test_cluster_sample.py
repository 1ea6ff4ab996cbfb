"""A cluster that an earlier release ran carries on. `support.cluster_sample` made the samples."""

import json
import lzma
from pathlib import Path

import pytest

from support.cluster_sample import configure_sample_worker, load
from support.nats import LoneNats
from support.servers import wait_until
from support.stored_samples import END, contents
from wearline.core import Reading
from wearline.core.times import HOUR
from wearline.service.cluster.link import Link
from wearline.service.cluster.worker import Worker

SAMPLES = sorted(Path(__file__).parent.glob("*/cluster.json.xz"))


@pytest.mark.parametrize("file", SAMPLES, ids=lambda path: path.parent.name)
def test_a_new_worker_opens_the_bucket_whole_and_reads_on(file, tmp_path, mosquitto, influxdb):
    sample = json.loads(lzma.decompress(file.read_bytes()))
    old = sample["contents"]
    with LoneNats(tmp_path / "nats") as server:
        config = configure_sample_worker(tmp_path, file.parent, server, mosquitto, influxdb)
        with Link(config.cluster) as link:
            load(link, sample["bucket"])
            load(link, sample["input"])
        with Worker(config) as worker:
            wait_until(lambda: len(worker.reader.assets()) == 9 and len(worker.status().cluster.held) == 4)
            wait_until(lambda: "acknowledged" in [alarm.state for alarm in worker.reader.open_alarms()])

            new = contents(config)
            assert len(old["open_alarms"]) == 2
            assert {alarm["id"] for alarm in new["open_alarms"]} == {alarm["id"] for alarm in old["open_alarms"]}
            for kind in ("latest", "journal", "events", "readings", "forecasts", "reject_counts"):
                now = [{key: row[key] for key in old[kind][0]} for row in new[kind]]
                assert old[kind] and [row for row in old[kind] if row not in now] == [], kind
            assert len(worker.history.readings("dg-09").rows) == 6  # Nothing that was committed is read again.

            # The assets' states are taken up too: the alarm goes on under its id, and the forecast is not learnt anew.
            assert worker.submit(Reading("dg-09", {"blow_by": 137.0}, 7.0, END + 7 * HOUR)).transitions == []
            *_, last = worker.reader.readings("dg-04")
            carried_on = worker.submit(Reading("dg-04", last.values, last.usage + 5, last.time + 5 * HOUR)).forecast
            assert carried_on.status == "degrading"

            ids = {step["id"] for step in old["journal"]}
            wait_until(lambda: ids <= {row["id"] for row in influxdb.query("SELECT id FROM alarm")})
