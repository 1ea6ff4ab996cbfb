"""One suite for both stores."""

import itertools
from functools import partial
from math import inf, nan

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from msgspec.structs import replace

from support.outcomes import MINUTE, T0, forecast, series, transition
from support.servers import InfluxDB
from wearline.core import Forecast, InputError, Measurement, Outcome, Quality, Status
from wearline.core.config.storage import InfluxConfig, StorageConfig
from wearline.core.life import LEVELS, UNBOUNDED, Life
from wearline.core.times import DAY, HOUR
from wearline.storage.influx.channel import InfluxChannel
from wearline.storage.influx.history import InfluxHistory
from wearline.storage.page import all_rows
from wearline.storage.reader import StoreReader
from wearline.storage.store import Store
from wearline.storage.store_history import StoreHistory

NAMES = [
    'Насос №2, "north"=A', "hall\\pump", "pump\\", "a\\ b\\,c\\=d", "\\\\server\\n", "two\nlines\r\t", "50%5C %25",
    "x' OR '1'='1", "$asset", " edge ", "#1", '"', "a\u2028b\x85",
]  # fmt: skip


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influxdb")) as started:
        yield started


@pytest.fixture(params=["embedded", "influxdb"])
def holding(request, tmp_path, numbers=itertools.count()):  # noqa: B008
    """Stores an outcome, and gives the history."""
    if request.param == "embedded":
        settings = StorageConfig(path=tmp_path)
        with Store(settings) as store, StoreHistory(StoreReader(settings)) as history:
            yield lambda outcome: store.commit(outcome, {}) or history
        return
    settings = InfluxConfig(url=request.getfixturevalue("server").url, bucket=f'my "db" {next(numbers)}')
    channel = InfluxChannel(settings)
    with InfluxHistory(settings) as history:
        yield lambda outcome: channel.deliver(channel.prepare(outcome)) or history


def test_an_empty_history_answers_with_nothing(holding):
    history = holding(Outcome())
    assert history.assets() == history.parameters("a") == history.chart("a", "x") == history.forecast_chart("a") == []
    assert history.readings("a") == history.windows("a", "x", HOUR) == history.alarms() == ([], None)
    assert history.forecast_at("a", T0) is None


def test_a_reading_comes_back_exactly(holding):
    history = holding(Outcome([Measurement("a", "x", T0 + 1, 5, 0.1 + 0.2, Quality.OUTLIER, 1e-300)]))
    (row,) = history.readings("a").rows
    assert row == {
        "time": T0 + 1, "asset": "a", "parameter": "x", "usage": 5.0, "value": 0.1 + 0.2, "corrected": 1e-300,
        "quality": "outlier",
    }  # fmt: skip
    assert type(row["usage"]) is float


def test_a_later_value_replaces_one_at_the_same_time(holding):
    holding(Outcome(series([1])))
    assert [row["value"] for row in holding(Outcome(series([2]))).readings("dg-1").rows] == [2]


def test_a_range_includes_its_start_but_not_its_end(holding):
    history = holding(Outcome(series(range(9)) + series(range(9), parameter="gas")))
    rows = history.readings("dg-1", "oil", start=T0 + 2 * MINUTE, end=T0 + 5 * MINUTE).rows
    assert [row["value"] for row in rows] == [2, 3, 4]
    assert history.readings("dg-1", start=T0, end=T0).rows == []
    assert len(history.readings("dg-1", start=-(10**30), end=10**30).rows) == 18


def test_pages_skip_and_repeat_nothing(holding):
    history = holding(Outcome([m for name in "abc" for m in series(range(5), parameter=name)]))
    for limit, newest_first in itertools.product([1, 2, 3, 4, 15, 99], [False, True]):
        ask = partial(history.readings, "dg-1", limit=limit, newest_first=newest_first)
        found = [(row["value"], row["parameter"]) for row in all_rows(lambda cursor, ask=ask: ask(cursor=cursor))]
        assert found == sorted(itertools.product(range(5), "abc"), reverse=newest_first)


def test_windows_leave_out_gaps_and_unusable_values(holding):
    sentinel = Measurement("dg-1", "oil", T0 + 1, 0.0, -9999.0, Quality.INVALID)
    flagged = [
        Measurement("dg-1", "oil", T0 + time, 0.0, value, quality)
        for time, value, quality in ((2, nan, Quality.BAD), (3, 1e6, Quality.BAD), (4, -1.0, Quality.STRUCK))
    ]
    history = holding(Outcome([*series(range(90)), sentinel, *flagged, *series([7], start=T0 + 400 * DAY + 5)]))
    rows = list(all_rows(lambda cursor: history.windows("dg-1", "oil", HOUR, limit=1, cursor=cursor)))
    assert rows == history.windows("dg-1", "oil", HOUR, limit=10_000).rows
    assert [tuple(row.values()) for row in rows] == [
        (T0, "dg-1", "oil", 60, 29.5, 0, 59, 59),
        (T0 + HOUR, "dg-1", "oil", 30, 74.5, 60, 89, 89),
        (T0 + 400 * DAY, "dg-1", "oil", 1, 7, 7, 7, 0),
    ]


def test_a_chart_is_each_windows_extremes_and_the_ends(holding):
    values = [n * 7919 % 13 for n in range(3000)]
    values[1234], values[2001] = 500, -500
    measurements = series(values)
    measurements[1234] = replace(measurements[1234], quality=Quality.OUTLIER, corrected=499.0)
    sentinel = Measurement("dg-1", "oil", measurements[2001].time + 1, 0.0, -9999.0, Quality.INVALID)
    history = holding(Outcome([*measurements, sentinel]))
    every = (2999 * MINUTE + 1) // 48 + 1
    expected = {measurements[0].time, measurements[-1].time}
    for _, group in itertools.groupby(measurements, key=lambda m: m.time // every):
        window = list(group)
        expected |= {pick(window, key=lambda m: m.value).time for pick in (min, max)}
    chart = history.chart("dg-1", "oil", points=100)
    assert chart == [row for row in history.readings("dg-1", limit=4000).rows if row["time"] in expected]
    assert len(chart) <= 100
    assert {500, -500} <= {row["value"] for row in chart}
    assert len(history.chart("dg-1", "oil", end=T0 + HOUR)) == 60


def test_what_was_forecast_on_a_date(holding):
    learning = Forecast("a", 0.0, T0, Status.LEARNING)
    stable = replace(forecast("a", T0 + DAY), status=Status.STABLE, life=UNBOUNDED)
    history = holding(Outcome(forecasts=[learning, stable, forecast("a", T0 + 2 * DAY), forecast("b", T0 + 5)]))
    assert history.forecast_at("a", T0 - 1) is None
    assert history.forecast_at("a", T0 + DAY - 1)["status"] == "learning"
    assert history.forecast_at("a", T0 + DAY)["rul"] is None
    assert history.forecast_at("a", T0 + 9 * DAY) == {
        "time": T0 + 2 * DAY, "asset": "a", "usage": 10.0, "status": "degrading", "rul": 500.0, "rul_low": 50.0,
        "rul_high": 950.0, "parameter": "oil", "model": "line", "trusted": True, "alarm": "none", "health": None,
        "risk": None, "due": T0 + 2 * DAY + 1, "fleet_version": None,
    }  # fmt: skip
    assert [row["asset"] for row in history.forecasts().rows] == ["a", "b", "a", "a"]


def test_a_lower_bound_and_the_fleets_version_are_kept(holding):
    at_least = Life(tuple(900.0 if level < 0.25 else inf for level in LEVELS))
    made = replace(forecast("a", T0), status=Status.STABLE, life=at_least, due=None, fleet_version="3")
    row = holding(Outcome(forecasts=[made])).forecast_at("a", T0)
    assert (row["rul_low"], row["rul"], row["rul_high"], row["fleet_version"]) == (900, None, None, "3")


def test_a_forecast_chart_spans_the_record(holding):
    history = holding(Outcome(forecasts=[forecast("a", T0 + n * MINUTE, 1000 - n) for n in range(1000)]))
    chart = history.forecast_chart("a", points=20)
    assert 18 <= len(chart) <= 20
    assert (chart[0]["rul"], chart[-1]["rul"]) == (1000, 1)
    assert all(row == history.forecast_at("a", row["time"]) for row in chart)


def test_the_alarm_journal(holding):
    steps = [transition("a", T0), transition("b", T0), transition("a", T0 + 1, "acknowledged", comment="Seen")]
    history = holding(Outcome(transitions=steps))
    assert [row["id"] for row in history.alarms().rows] == [step.id for step in steps]
    (row,) = history.alarms("a", limit=1, newest_first=True).rows
    assert row == steps[2].row() | {"time": T0 + 1, "raised": T0}


def assert_comes_back(holding, name):
    outcome = Outcome(
        series([1], name, name),
        [replace(forecast(name, T0), parameter=name)],
        [transition(name, T0, comment=name)],
    )
    history = holding(outcome)
    assert [(row["asset"], row["parameter"]) for row in history.readings(name, name).rows] == [(name, name)]
    assert history.parameters(name) == [name]
    assert history.forecast_at(name, T0)["parameter"] == name
    assert [row["comment"] for row in history.alarms(name).rows] == [name]
    return history


def test_awkward_names_stay_text(holding):
    histories = [assert_comes_back(holding, name) for name in NAMES]
    assert histories[-1].assets() == sorted(NAMES)


@given(st.text(alphabet="\\ ,=\"'%5C2n\n\0я", min_size=1, max_size=8))
@example("\\\\")
def test_any_name_comes_back(holding, name):
    assert_comes_back(holding, name)


def test_impossible_questions_are_refused(holding):
    history = holding(Outcome())
    for ask in (
        partial(history.readings, "a", limit=10**9),
        partial(history.readings, "a", start=2, end=1),
        partial(history.windows, "a", "x", 0),
        partial(history.chart, "a", "x", points=1),
    ):
        with pytest.raises(InputError):
            ask()
