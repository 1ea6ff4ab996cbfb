"""Duplicates, order, clocks, names and saved state."""

import random
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.engine import BLOW_BY, DIESEL, START, at, diesel, monitor, numbers, qualities, run, wearing
from wearline.cli.simulator import simulate, starter_configuration
from wearline.core import Outcome, Overhaul, Reading, WearlineError, parse_config
from wearline.core.times import DAY, HOUR, SECOND
from wearline.processors import Monitor, learn_fleet

seeds = st.integers(0, 10_000)
quick = settings(max_examples=12, deadline=None)


def eventful(seed, timed=False):
    """A life with a spike, an overhaul and the start of another."""
    readings = [*wearing(70, to=105, seed=seed, timed=timed), *wearing(40, start=350, seed=seed, timed=timed)]
    readings[30] = at(150, 6553.5, timed)
    return readings


def jumbled(readings, reach, rng):
    return [r for _, r in sorted(enumerate(readings), key=lambda pair: pair[0] + rng.uniform(0, reach))]


def restarted(engine, config):
    fresh = monitor(config)
    assert all(fresh.restore(asset, state) for asset, state in engine.take_changes().items())
    return fresh


@quick
@given(seeds, st.booleans(), st.sampled_from([2, 8, 25]))
def test_shuffles_and_duplicates_give_the_ordered_forecast(seed, timed, reach):
    rng, readings = random.Random(seed), eventful(seed, timed)
    sent = jumbled([reading for reading in readings for _ in range(rng.choice([1, 1, 2]))], reach, rng)
    outcome = run(sent)
    assert numbers(outcome.forecast) == numbers(run(readings).forecast)
    assert len(outcome.forecasts) == len(readings)


@quick
@given(seeds, st.booleans(), st.sampled_from([4, 20]))
def test_values_may_come_one_by_one_in_any_order(seed, timed, reach):
    readings = diesel(80, seed=seed, timed=timed)
    parts = [replace(r, values={name: value}) for r in readings for name, value in r.values.items()]
    whole = run(readings, monitor(DIESEL)).forecast
    assert numbers(run(jumbled(parts, reach, random.Random(seed)), monitor(DIESEL)).forecast) == numbers(whole)


@quick
@given(seeds, st.sampled_from([(BLOW_BY, eventful), (DIESEL, lambda seed: diesel(90, wear=1.1, seed=seed))]))
def test_restarts_change_nothing(seed, case):
    config, record = case
    rng, steady, engine = random.Random(seed), monitor(config), monitor(config)
    for reading in jumbled(record(seed), 6, rng):
        assert engine.observe(reading, START) == steady.observe(reading, START)
        engine = restarted(engine, config) if rng.random() < 0.3 else engine


@quick
@given(seeds, st.sampled_from([1e-6, -1e-6, -1, 1e9]), st.sampled_from([1e-3, 3600]), st.sampled_from([0, 40_000]))
def test_units_and_direction_are_of_no_account(seed, factor, pace, start):
    readings = eventful(seed)[:60]
    engine = monitor(f"types.default.parameters.blow_by = {{nominal = {30 * factor}, limit = {120 * factor}}}")
    scaled = run([at((start + r.usage) * pace, r.values["blow_by"] * factor) for r in readings], engine)
    plain = run(readings)
    assert qualities(scaled) == qualities(plain)
    assert scaled.forecast.rul == pytest.approx(plain.forecast.rul * pace, rel=0.01)


@quick
@given(st.lists(st.tuples(st.none() | st.floats(), st.none() | st.integers(-(2**70), 2**70), st.floats()), max_size=40))
def test_no_numbers_make_it_fail(messages):
    engine = monitor(DIESEL)
    for usage, time, value in messages:
        values = {"blow_by": value, "speed": abs(value), "oil_temperature": 1}
        outcome = engine.observe(Reading("dg-1", values, usage, time), START)
        assert all(one.time is not None for one in [*outcome.measurements, *outcome.forecasts])
    assert restarted(engine, DIESEL).assets() == engine.assets()


@pytest.mark.parametrize("timed", [False, True])
def test_a_reading_older_than_the_window_is_stored_and_counted(timed):
    engine = monitor()
    before = run(wearing(timed=timed), engine).forecast
    outcome = engine.observe(at(251, 45, timed))
    assert (qualities(outcome), [reject.reason for reject in outcome.rejects]) == (["late"], ["late"])
    assert numbers(outcome.forecast) == numbers(before)


@pytest.mark.parametrize("timed", [False, True])
def test_a_whole_record_sent_again_changes_nothing(timed):
    readings = wearing(200, to=100, timed=timed)
    assert numbers(run(readings * 2).forecast) == numbers(run(readings).forecast)


@pytest.mark.parametrize("moment", [{}, {"usage": 7.0}, {"time": START}])
def test_a_retained_reading_is_learnt_once(moment):
    engine, retained = monitor(), Reading("dg-1", {"blow_by": 41}, **moment)
    assert len(engine.observe(retained, START).measurements) == 1
    for hours in (1, 2):
        engine = restarted(engine, BLOW_BY) if hours == 1 else engine
        assert not engine.observe(replace(retained, redelivered=True), START + hours * HOUR)


@pytest.mark.parametrize("wrong", [0, 86 * SECOND, START + 365 * DAY])
@pytest.mark.parametrize("metered", [False, True])
def test_a_clock_fault_is_flagged_and_later_readings_are_taken(wrong, metered):
    engine = monitor()
    readings = [r if metered else replace(r, usage=None) for r in wearing(20, timed=True)]
    run(readings[:10], engine, START + 45 * HOUR)
    outcome = engine.observe(replace(readings[10], time=wrong), START + 50 * HOUR)
    assert [(one.quality, one.time) for one in outcome.measurements] == [("clock", START + 50 * HOUR)]
    later = run(readings[11:], engine, START + 95 * HOUR)
    assert (set(qualities(later)), later.forecast.usage) == ({"good"}, 95)


def test_files_may_be_of_any_date():
    assert qualities(run([Reading("dg-1", {"blow_by": 30}, time=0)])) == ["good"]


@pytest.mark.parametrize("moment", [{}, {"usage": 7.0}, {"time": START}])
def test_stored_times_are_unique(moment):
    outcome = run([Reading("dg-1", {"blow_by": 30 + i / 10}, **moment) for i in range(5)], now=START)
    assert len({one.time for one in outcome.measurements}) == len({one.time for one in outcome.forecasts}) == 5


@pytest.mark.parametrize(("unit", "usage"), [("h", 2), ("min", 120), ("days", 1 / 12)])
def test_bare_values_age_by_their_arrival(unit, usage):
    engine = monitor(BLOW_BY + f'usage_unit = "{unit}"')
    for hours in range(3):
        outcome = engine.observe(Reading("dg-1", {"blow_by": 30}), START + hours * HOUR)
    assert outcome.forecast.usage == pytest.approx(usage)


def test_a_meter_may_have_messages_of_its_own():
    engine = monitor()
    for i in range(10):
        engine.observe(Reading("dg-1", {}, usage=100 + i), START + i * DAY)
        outcome = engine.observe(Reading("dg-1", {"blow_by": 30 + i}), START + i * DAY + SECOND)
    assert (outcome.forecast.usage, outcome.forecast.rul) == (109, pytest.approx(81, rel=0.2))


@pytest.mark.parametrize(
    ("reading", "reason", "words"),
    [
        (Reading("DG-1", {"blow_by": 1}, 1), "unknown_asset", "Did you mean 'dg-*'"),
        (Reading("dg-1", {"blowby": 1}, 1), "unknown_parameter", "Did you mean 'blow_by'"),
        (Reading("dg-" + "x" * 200, {"blow_by": 1}, 1), "bad_name", "at most 200"),
        (Reading("_pipeline", {"blow_by": 1}, 1), "bad_name", "own alarms"),
        (Reading("dg-1", {"blow_by": float("nan")}, 1), "not_a_number", "blow_by"),
        (Reading("dg-1", {"blow_by": 1}, time=START), "no_usage", "'km' can't be counted"),
    ],
)
def test_what_is_refused_is_explained_and_leaves_no_asset(reading, reason, words):
    engine = monitor(BLOW_BY.replace("default", "diesel") + 'assets = ["dg-*"]\nusage_unit = "km"')
    (reject,) = engine.observe(reading, START).rejects
    assert reject.reason == reason and words in reject.detail
    assert engine.assets() == [] and engine.take_changes() == {}


def test_assets_past_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr("wearline.processors.assets.ASSETS", 2)
    outcome = run([Reading(name, {"blow_by": 30}, usage) for usage, name in enumerate("abca")])
    assert [(reject.source, reject.reason) for reject in outcome.rejects] == [("c", "too_many_assets")]


def test_newer_or_damaged_state_is_refused():
    with pytest.raises(WearlineError, match="newer Wearline"):
        monitor().restore("dg-1", b"\x7f")
    with pytest.raises(WearlineError, match="damaged"):
        monitor().restore("dg-1", b"\x01\x95")


def test_changed_settings_are_refitted_from_history_with_its_overhauls_and_meter():
    engine, changed = monitor(), BLOW_BY.replace("120", "90, frozen_after = 50")
    stored = run(wearing(start=4505), engine, START)
    stored.extend(engine.apply(Overhaul("dg-1"), START + HOUR))
    stored.extend(run(wearing(50, start=5, to=45), engine, START + DAY))
    history = {one.time: Reading("dg-1", {"blow_by": one.value}, one.usage, one.time) for one in stored.measurements}
    state, fresh = engine.take_changes()["dg-1"], monitor(changed)
    assert monitor(BLOW_BY.replace("100", "50")).restore("dg-1", state)
    assert not fresh.restore("dg-1", state)
    outcome = fresh.refit("dg-1", history.values(), stored.events, now=START)
    assert not outcome.transitions and outcome.forecast.parameters[0].count == 50
    assert outcome.forecast.rul == pytest.approx(755, rel=0.3)
    assert fresh.observe(at(255, 45), START).forecast.usage == 5255


def test_backfill_judges_the_past_and_touches_nothing():
    engine = monitor()
    outcome = engine.backfill("dg-1", wearing(to=130), now=START)
    assert (len(outcome.forecasts), outcome.forecast.status, outcome.transitions) == (100, "exceeded", [])
    assert all(one.time is not None for one in outcome.measurements)
    assert engine.assets() == engine.alarms() == []


def test_a_restart_after_every_reading_changes_no_forecast_even_of_a_value_set_aside():
    config = parse_config(starter_configuration())
    steady, restarting, set_aside = Monitor(config), Monitor(config), 0
    for reading in simulate(30, 400, seed=2, end=START):
        outcome = steady.observe(reading)
        assert restarting.observe(reading) == outcome
        set_aside += sum(one.quality == "outlier" for one in outcome.measurements)
        restarting.restore(reading.asset, restarting.take_changes()[reading.asset])
    assert set_aside


def test_with_a_fleet_order_parts_and_restarts_change_nothing():
    config = parse_config(DIESEL)
    past = [replace(r, asset=f"old-{n}") for n in range(6) for r in diesel(wear=1.1 + n / 10, seed=n)]
    fleet, readings = learn_fleet(past, config), diesel(50, wear=0.65, seed=9)
    expected, engine = run(readings, Monitor(config, fleet)).forecast, Monitor(config, fleet)
    parts = [replace(r, values={name: value}) for r in readings for name, value in r.values.items()]
    for number, part in enumerate(jumbled(parts, 12, random.Random(1))):
        engine.observe(part)
        if number % 7 == 0:
            state, engine = engine.take_changes()["dg-1"], Monitor(config, fleet)
            assert engine.restore("dg-1", state)
    assert expected.model == "fleet" and expected.failure_rate > 0
    assert numbers(engine.forecast("dg-1")) == numbers(expected)
    assert engine.forecast("dg-1").failure_rate == expected.failure_rate
    assert not Monitor(config).restore("dg-1", state)


def by_the_minute(engine, leads):
    """Readings with no meter, whose clock is ahead of their arrival by these leads."""
    outcome = Outcome()
    for minute, lead in enumerate(leads):
        now = START + minute * 60 * SECOND
        outcome.extend(engine.observe(Reading("dg-1", {"blow_by": 30 + minute % 3 / 10}, time=now + lead), now))
    return outcome


@pytest.mark.parametrize("position", [0, 1, 30])
def test_one_time_hours_ahead_adds_no_usage(position):
    outcome = by_the_minute(monitor(), [12 * HOUR * (minute == position) for minute in range(61)])
    assert qualities(outcome).count("clock") == 1
    assert outcome.forecast.usage == pytest.approx(1, abs=0.02) and outcome.forecast.time == START + HOUR


def test_a_clock_in_another_time_zone_is_believed():
    assert qualities(by_the_minute(monitor(), [3 * HOUR] * 20)) == ["clock"] * 2 + ["good"] * 18


def test_a_clock_fault_that_lasts_is_one_sensor_alarm():
    outcome = by_the_minute(monitor(), [0] * 5 + [-START] * 20 + [0])
    assert [(step.alarm.kind, step.change) for step in outcome.transitions] == [
        ("sensor_fault", "raised"),
        ("sensor_fault", "cleared"),
    ]


def test_an_overhaul_does_not_move_the_time_of_later_forecasts():
    engine, readings = monitor(), wearing(20, timed=True)
    run(readings[:10], engine, START + 90 * DAY)
    engine.apply(Overhaul("dg-1"), START + 90 * DAY)
    assert run(readings[10:], engine, START + 90 * DAY).forecast.time == readings[-1].time
