"""The embedded store answers, and InfluxDB adds only what the store lacks."""

import threading
import time
from contextlib import closing
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from support.influx_stand_in import influx_stand_in, passing_on, with_file_limit
from support.outcomes import MINUTE, forecast, series, transition
from support.servers import InfluxDB, free_port
from wearline.core import Outcome, Quality, WearlineError, parse_config
from wearline.core.times import DAY, HOUR
from wearline.storage import open_history, trend
from wearline.storage.backup import back_up, restore
from wearline.storage.influx.channel import InfluxChannel
from wearline.storage.page import all_rows
from wearline.storage.store import Store

NOW = time.time_ns() // HOUR * HOUR
START, STEP, COUNT = NOW - 10 * DAY, 10 * MINUTE, 1440
READINGS = series([n * 7919 % 101 for n in range(COUNT)], step=STEP, start=START)
FORECASTS = [replace(forecast("dg-1", each.time), usage=each.usage) for each in READINGS]
ALARMS = [transition("dg-1", START + day * DAY) for day in range(10)]


def between(start, end):
    def within(rows):
        return [row for row in rows if start <= row.time < end]

    return Outcome(within(READINGS), within(FORECASTS), within(ALARMS))


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as started:
        with closing(InfluxChannel(configured(started.folder, started.url).influxdb)) as channel:
            channel.deliver(channel.prepare(between(START, NOW)))
        yield started


@pytest.fixture
def site(tmp_path, server):
    """InfluxDB has all ten days, behind a stand-in that counts its queries."""
    with influx_stand_in() as stand_in:
        stand_in.answer_query = passing_on(server)
        yield SimpleNamespace(config=configured(tmp_path, stand_in.url), influx=stand_in)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The right answers."""
    config = configured(tmp_path_factory.mktemp("whole"))
    fill(config, between(START, NOW))
    with open_history(config) as history:
        return answers(history)


def configured(folder, url=None):
    influxdb = f'influxdb.url = "{url}"' if url else ""
    return parse_config(f'types.default.parameters.oil.limit = 2\nstorage.raw_for = "3d"\n{influxdb}', folder=folder)


def fill(config, outcome, *, thin=False):
    with Store(config.storage) as store:
        store.commit(outcome, {})
        while thin and store.maintain(NOW):
            pass


def answers(history, **span):
    def paged(ask, *subject, **options):
        return list(all_rows(lambda cursor: ask(*subject, limit=500, cursor=cursor, **options, **span)))

    return {
        "names": (history.assets(), history.parameters("dg-1")),
        "readings": paged(history.readings, "dg-1"),
        "newest": paged(history.readings, "dg-1", newest_first=True),
        "forecasts": paged(history.forecasts, "dg-1"),
        "alarms": paged(history.alarms),
        "windows": [
            row | {"mean": round(row["mean"], 9)} for row in paged(history.windows, "dg-1", "oil", 25 * MINUTE)
        ],
        "chart": history.chart("dg-1", "oil", points=COUNT - 1, **span),
        "forecast chart": history.forecast_chart("dg-1", points=COUNT // 2, **span),
        "then": history.forecast_at("dg-1", START + DAY + 1),
    }


def test_a_store_that_has_it_all_asks_one_small_question_for_each_series(site, whole):
    fill(site.config, between(START, NOW))
    with open_history(site.config) as history:
        assert answers(history) == whole
        asked = list(site.influx.queries)
        assert answers(history) == whole
    assert site.influx.queries == asked and len(asked) <= 6
    assert all(query.endswith(f"time < {START} ORDER BY time ASC LIMIT 1") for query in asked)


@pytest.mark.parametrize("lack", ["no store", "empty store", "late start", "thinned", "old backup"])
def test_what_only_influxdb_holds_is_filled_in(site, whole, lack, tmp_path):
    if lack == "old backup":
        fill(site.config, between(START, START + 2 * DAY))
        back_up(site.config.storage, tmp_path / "backup.db")
        restore(site.config.storage, tmp_path / "backup.db", force=True)
    if lack != "no store":
        since = {"empty store": NOW, "thinned": START}.get(lack, START + 6 * DAY + 3 * STEP)
        fill(site.config, between(since, NOW), thin=lack == "thinned")
    with open_history(site.config) as history:
        assert answers(history) == whole


def test_a_long_chart_of_thinned_history_needs_no_rows_from_influxdb(site):
    fill(site.config, between(START, NOW), thin=True)
    with open_history(site.config) as history:
        assert {0, 100} <= {row["value"] for row in history.chart("dg-1", "oil", points=100)}
        assert len(history.forecast_chart("dg-1", points=100)) > 90
    assert all(query.endswith("LIMIT 1") for query in site.influx.queries)


def test_a_forecast_chart_from_influxdb_takes_three_queries(site):
    with open_history(site.config) as history:
        assert len(history.forecast_chart("dg-1", points=300)) > 290
    assert len(site.influx.queries) == 3


def test_the_stores_version_of_a_reading_wins(site):
    struck = replace(READINGS[5], quality=Quality.STRUCK)
    fill(site.config, Outcome([struck]))
    with open_history(site.config) as history:
        assert [row["quality"] for row in history.readings("dg-1", limit=6).rows] == ["good"] * 5 + ["struck"]


@pytest.mark.parametrize("fault", ["down", "silent", "failing"])
def test_the_store_answers_while_influxdb_does_not(site, whole, fault, tmp_path, caplog):
    over = threading.Event()
    site.influx.answer_query = lambda _: (fault == "silent" and over.wait(200) and None) or (500, {}, "broken")
    config = configured(tmp_path, f"http://127.0.0.1:{free_port()}") if fault == "down" else site.config
    fill(config, between(START, NOW))
    try:
        with open_history(config) as history:
            assert answers(history) == whole
    finally:
        over.set()
    assert len(site.influx.queries) <= 1
    assert caplog.text.count("from the embedded store alone") == 1


def test_version_3_is_asked_in_slices_that_it_accepts(site, server, whole):
    site.influx.answer_query = with_file_limit(server, START)
    with open_history(site.config) as history:
        assert answers(history, start=START - 1) == whole
    with pytest.raises(WearlineError, match=r"at most 32 days.*--query-file-limit"):
        trend(site.config, "dg-1")


def test_a_range_too_long_for_version_3_is_answered_by_the_store_with_a_warning(site, server, caplog):
    site.influx.answer_query = with_file_limit(server, START)
    fill(site.config, between(NOW - 4 * DAY, NOW))
    with open_history(site.config) as history:
        assert len(history.chart("dg-1", "oil", points=2000)) == 4 * 144
        asked = len(site.influx.queries)
        history.chart("dg-1", "oil", points=2000)
        assert len(site.influx.queries) == asked <= 3
        assert len(history.chart("dg-1", "oil", start=NOW - 20 * DAY, points=2000)) == COUNT
    assert caplog.text.count("--query-file-limit") == 1
