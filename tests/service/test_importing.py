"""What an import leaves in the store, however it is cut, interrupted or repeated."""

import httpx
import numpy as np
import pytest
from msgspec import msgpack

from support.cli import wearline
from support.long_records import START, TYPES, random_record, record, write_csv
from support.pipeline import configure, serving
from support.servers import wait_until
from wearline.core import InputError
from wearline.core.batches import NO_TIME
from wearline.core.commands import StrikeReading
from wearline.core.times import DAY, HOUR, SECOND
from wearline.service.import_pieces import ImportCounts, ImportPiece, pieces_of
from wearline.service.offline import OfflineBackend
from wearline.storage.reader import StoreReader
from wearline.storage.store import Store
from wearline.web.server import WebServer

TABLES = ("reading", "forecast", "latest", "event", "transition", "outbox", "state")


@pytest.fixture
def site(tmp_path):
    def site(name="site", **settings):
        (tmp_path / name).mkdir()
        return configure(tmp_path / name, types=TYPES, **settings)

    return site


def load(config, batch, rows=10**6, stop=None):
    """Import in pieces of so many rows, and stop short after `stop` of them."""
    pieces = [part for piece in pieces_of([batch]) for part in piece.split(10**9, rows)]
    with OfflineBackend(config) as backend:
        return sum(map(backend.load_piece, pieces[:stop]), ImportCounts())


def everything(config):
    with StoreReader(config.storage) as reader:
        return {table: reader.query(f"SELECT * FROM {table}") for table in TABLES}


def learnt(config):
    """The values in their order, and the forecast. Readings with no time are stored at the time of the import."""
    with StoreReader(config.storage) as reader:
        query = "SELECT usage, value, quality FROM reading JOIN series ON id = series ORDER BY parameter, time"
        forecast = reader.forecast("a")
        return [*np.ravel(reader.query(query)), forecast.usage, forecast.health, forecast.rul_low]


@pytest.mark.parametrize("seed", range(10))
def test_an_interrupted_import_is_finished_by_the_next_and_a_repeat_changes_nothing(site, seed):
    batch, whole, pieced = random_record(seed, rows=150), site("whole"), site("pieced")
    counts = load(whole, batch)
    assert counts.new == counts.stored == sum(np.isfinite(column).sum() for column in batch.values.values())
    begun = load(pieced, batch, 23, stop=1 + seed % 6)
    assert begun.new + load(pieced, batch, 23).new == counts.new
    assert learnt(pieced) == pytest.approx(learnt(whole))
    before = everything(whole)
    assert load(whole, batch).new == 0
    assert everything(whole) == before


def test_no_alarm_of_the_past_is_sent_even_after_an_interruption(site):
    batch, config = record(1, ["overhaul"], rows=200), site()
    batch.values["wear"][:] = np.tile(np.linspace(0, 12, 100), 2) * np.repeat([1, 0.1], 100)
    batch.values["pressure"][:] = 5 + (np.arange(200) % 3) / 100
    load(config, batch, 33, stop=3)  # It ends beyond the limit.
    load(config, batch, 33)
    tables = everything(config)
    assert tables["transition"] == tables["outbox"] == []
    beyond = record(2, ["ends_beyond"], asset="b")
    load(config, beyond)
    with StoreReader(config.storage) as reader:
        assert ("b", "limit_exceeded") in [(one.asset, one.kind.value) for one in reader.open_alarms()]


@pytest.mark.parametrize("thinned", [False, True])
def test_a_struck_out_reading_stays_so(site, thinned):
    config = site()
    batch = record(3, rows=400, step=HOUR // 4)
    batch.time[300:] += 40 * DAY
    batch.values["wear"][50] = 6.0
    load(config, batch)
    with OfflineBackend(config) as backend:
        backend.submit(StrikeReading("a", int(batch.time[50]), "wear"))
    with Store(config.storage) as store:
        while thinned and store.maintain(START + 100 * DAY):
            continue
    before = everything(config)
    assert (len(before["reading"]) < 1200) == thinned
    assert load(config, batch).new == 0
    assert everything(config) == before
    batch.values["wear"][[50, 53]] = 6.5, 0.9
    assert load(config, batch).new == 1


def test_readings_with_no_time_are_placed_by_their_usage_through_any_route(site):
    batch, pieced, whole = record(4, ["no_time"], rows=120), site("pieced"), site("whole")
    load(whole, batch)
    with OfflineBackend(pieced) as backend:
        assert backend.load_history(list(batch[50:80])) == 90
        for start, stop in ((0, 20), (20, 60), (60, 100)):
            backend.load_history(list(batch[start:stop]), refit=False)
        backend.load_history(list(batch[90:]))
    assert learnt(pieced)[-3:] == pytest.approx(learnt(whole)[-3:])
    assert learnt(pieced)[::3] == pytest.approx(learnt(whole)[::3])


def test_a_reading_that_lost_its_time_is_stored_once(site):
    batch, config = record(5, rows=60), site()
    batch.time[[0, 30, 31]] = NO_TIME
    assert [load(config, batch).new for _ in range(2)] == [180, 0]


def test_imported_values_wait_compactly_and_reach_influxdb(site, influxdb):
    batch, config = record(6, ["spikes"], rows=6000, step=SECOND), site(influxdb=influxdb)
    load(config, batch)
    columns = [payload for *_, payload in everything(config)["outbox"] if payload[:1] == b"\0"]
    assert 0 < sum(map(len, columns)) < 20 * 18_000
    with serving(config) as service:
        wait_until(lambda: not any(one.backlog for one in service.status().connections))
    query = {"db": config.influxdb.bucket, "q": "SELECT value FROM reading WHERE parameter = 'wear'", "epoch": "ns"}
    points = httpx.get(f"{influxdb.url}/query", params=query).json()["results"][0]["series"][0]["values"]
    assert points == [list(point) for point in zip(batch.time.tolist(), batch.values["wear"].tolist(), strict=True)]


def test_the_command_stores_the_same_through_a_running_service(site, tmp_path):
    batch, running, stopped = record(7, ["new_meter", "spikes", "gaps"], rows=4500), site("running"), site("stopped")
    log = write_csv(tmp_path / "log.csv", [batch])
    with serving(running) as service, WebServer(service) as server:
        results = [wearline("import", log, "-c", tmp_path / name / "wearline.toml") for name in ("running", "stopped")]
        again = wearline("import", log, "-c", tmp_path / "running" / "wearline.toml")
        headers = {"Content-Type": "application/octet-stream"}
        refusal = httpx.post(f"{server.url}/api/v1/history/import/columns", content=b"\x81", headers=headers)
    assert results[0].stdout == results[1].stdout != ""
    assert again.stdout == results[0].stdout + "The store had them all already.\n"
    assert refusal.status_code == 422
    assert learnt(running)[-3:] == pytest.approx(learnt(stopped)[-3:], rel=0.05)


@pytest.mark.parametrize(
    "change",
    [{"version": 2}, {"usage": b"1234"}, {"time": b"123"}, {"forecast_every": 0}, {"asset": ""}, {"values": {"a": 1}}],
    ids=str,
)
def test_a_damaged_piece_is_refused(change):
    batch = record(8, rows=20)
    batch.bad["wear"] = np.arange(20) == 3, np.ones(20)
    data = ImportPiece(batch, 1, False, True).to_bytes()
    assert list(ImportPiece.from_bytes(data).batch) == list(batch)
    with pytest.raises(InputError, match="piece of an import"):
        ImportPiece.from_bytes(msgpack.encode(msgpack.decode(data) | change))
