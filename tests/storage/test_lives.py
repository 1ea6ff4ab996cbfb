import numpy as np
import pytest

from wearline.core import Event, EventKind, Measurement, Outcome, Quality
from wearline.core.config.storage import StorageConfig
from wearline.storage.lives import lives_of, sample_levels, sample_readings, stored_overhauls
from wearline.storage.reader import StoreReader
from wearline.storage.store import Store


def value(parameter, usage, quality=Quality.GOOD):
    """The machine stands still for a very long time at usage 3000."""
    time = usage + 10**12 * (usage > 3000)
    return Measurement(asset="a", parameter=parameter, time=time, usage=float(usage), value=usage / 10, quality=quality)


@pytest.fixture
def reader(tmp_path):
    config = StorageConfig(path=tmp_path)
    dense = [value(name, usage) for name in ("speed", "wear") for usage in range(10_000)]
    rare = [value("oil", 777), value("oil", 4444), value("oil", 5555, Quality.STRUCK)]
    events = [
        Event("a", EventKind.OVERHAUL, 10**15, 6000.0, "declared much later", failed=True),
        Event("a", EventKind.OVERHAUL, 10**15 + 1, 6000.0, "of another parameter", parameter="oil"),
        Event("a", EventKind.OVERHAUL, 10**15 + 2, 7000.0, "undone", undone=True),
        Event("a", EventKind.OVERHAUL, 10**12 + 9000, 9000.0, "detected", detected=True),
    ]
    with Store(config) as store, StoreReader(config) as reader:
        store.commit(Outcome(measurements=dense + rare, events=events), {})
        yield reader


def test_overhauls_split_lives_by_their_usage(reader):
    lives = lives_of("a", stored_overhauls(reader)["a"])
    assert [life.ended and life.ended.failed for life in lives] == [True, False, None]
    ages = [[age for age, _ in sample_levels(reader, life, "wear", 20)] for life in lives]
    assert [(own[0], own[-1], len(own)) for own in ages] == [(0, 6000, 20), (1, 2999, 20), (0, 999, 20)]


def test_a_sample_is_even_in_usage_and_keeps_rare_parameters_with_their_conditions(reader):
    sample = sample_readings(reader, lives_of("a", stored_overhauls(reader)["a"])[0], 100)
    usages = [reading.usage for reading in sample]
    assert len(sample) <= 102 and np.diff(usages).max() < 2.5 * 6000 / 100 and usages[-5:] == [*range(5996, 6001)]
    assert [one.usage for one in sample if "oil" in one.values] == [777, 4444]
    assert all(one.values["speed"] == one.values["wear"] == one.usage / 10 for one in sample)
