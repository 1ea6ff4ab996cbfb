import random

import pytest
from msgspec.structs import replace

from support.outcomes import MINUTE, T0, everything, forecast, series, transition
from wearline.core import AlarmState, Outcome, Quality
from wearline.core.config.storage import StorageConfig
from wearline.core.times import DAY, HOUR, SECOND
from wearline.storage.store_history import StoreHistory


@pytest.fixture
def settings(tmp_path):
    return StorageConfig(path=tmp_path, raw_for="1d", keep_for="10d")


def settle(store, now):
    assert not all(store.maintain(now) for _ in range(1000))


def noise(count):
    generator = random.Random(1)
    return [generator.gauss(4, 0.1) for _ in range(count)]


def summaries(reader):
    return [pytest.approx(row, rel=1e-12) for row in _summaries(reader)]


def _summaries(reader):
    rows = StoreHistory(reader).windows("dg-1", "oil", HOUR).rows
    return [(row["count"], row["mean"], row["min"], row["max"]) for row in rows]


def test_thinning_keeps_windows_spikes_and_a_fair_sample(store, reader):
    values = noise(5 * 1440 + 1)
    values[130] = 99.0
    measurements = series(values)
    measurements[60] = replace(measurements[60], value=-9999.0, quality=Quality.INVALID)
    store.commit(Outcome(measurements), {})
    before = summaries(reader)
    settle(store, T0 + 5 * DAY)
    assert _summaries(reader) == before
    assert 99.0 in [row["value"] for row in StoreHistory(reader).chart("dg-1", "oil", points=20)]
    sample = [values[0], values[61], *values[120 : 4 * 1440 : 60], *values[4 * 1440 :]]
    assert [reading.values["oil"] for reading in reader.readings("dg-1")] == sample


def test_a_window_larger_than_one_step_is_thinned(store, reader):
    store.commit(Outcome(series(noise(10_000), step=SECOND // 10) + series([4], start=T0 + 2 * DAY)), {})
    before = summaries(reader)
    settle(store, T0 + 2 * DAY)
    assert _summaries(reader) == before
    assert reader.query("SELECT count(*) FROM reading") == [(4,)]


def test_history_imported_behind_the_thinned_part_is_thinned_too(store, reader):
    store.commit(Outcome(series([4] * 4 * 1440, start=T0 + DAY)), {})
    settle(store, T0 + 5 * DAY)
    store.commit(Outcome(series([4] * 1440)), {})
    settle(store, T0 + 5 * DAY + HOUR)
    assert reader.query("SELECT count(*) FROM reading WHERE time < ?", T0 + DAY) == [(24,)]


def test_an_old_record_keeps_its_last_stretch_whole(store, reader):
    store.commit(Outcome(series(noise(600))), {})
    settle(store, T0 + 9000 * DAY)
    assert len(list(reader.readings("dg-1"))) == 600


def test_the_file_stops_growing(store, reader):
    sizes = []
    for day in range(30):
        readings = series(noise(720), step=2 * MINUTE, start=T0 + day * DAY)
        store.commit(Outcome(readings, [forecast("dg-1", m.time) for m in readings]), {})
        settle(store, T0 + (day + 1) * DAY)
        sizes += reader.query("PRAGMA page_count")[0]
    assert sizes[29] <= sizes[14] * 1.05


def test_overhauls_and_open_alarms_outlast_the_journal(store, reader):
    store.commit(everything(), {})
    store.commit(Outcome(transitions=[transition("b", T0, "cleared", AlarmState.NORMAL)]), {})
    settle(store, T0 + 11 * DAY)
    assert StoreHistory(reader).alarms().rows == []
    assert reader.query("SELECT id FROM alarm") == [("dg-1/1",)]
    assert len(reader.events()) == 1
