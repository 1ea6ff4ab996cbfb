"""Computed parameters, from their inputs to a forecast."""

import random
from math import nan

import pytest

from support.engine import START, events, monitor, numbers, raised, run
from wearline.core import Reading
from wearline.core.batches import ReadingBatch
from wearline.core.times import HOUR, SECOND

FILTER = """
[types.default]
warn_within = 50
parameters.before = {unit = "bar", sentinels = [-999]}
parameters.after = {unit = "kPa"}
parameters.drop = {expression = "before - after", unit = "kPa", nominal = 30, limit = 150}
"""
OIL = """
[types.default.parameters]
added = {unit = "L"}
consumption = {expression = "increase(added) / increase(usage)", over = 20, unit = "L/h", nominal = 0.2, limit = 1}
"""


def drop_at(step):
    return 30 + 0.6 * step + 0.5 * (-1) ** step


def clogging(count=100):
    """The pressure before the filter swings far more than the drop across it grows."""
    rng = random.Random(1)
    pressures = [rng.uniform(3, 6) for _ in range(count)]
    return [
        Reading("dg-1", {"before": bar, "after": 100 * bar - drop_at(step)}, 5.0 * step, START + 5 * step * HOUR)
        for step, bar in enumerate(pressures)
    ]


def apart(readings, gap):
    return [
        Reading(each.asset, {name: value}, each.usage, each.time + place * gap)
        for each in readings
        for place, (name, value) in enumerate(each.values.items())
    ]


def computed(outcome, name="drop"):
    """The values as they end up in the store, where a later one replaces another of the same time."""
    stored = {one.time: one.value for one in outcome.measurements if one.parameter == name}
    return [stored[time] for time in sorted(stored)]


@pytest.mark.parametrize("arrange", [list, lambda each: apart(each, 0), lambda each: apart(each, SECOND // 100)])
def test_inputs_together_or_in_separate_messages(arrange):
    outcome = run(arrange(clogging()), monitor(FILTER))
    assert computed(outcome) == pytest.approx(list(map(drop_at, range(100))))
    assert outcome.forecast.life.low < 505 < outcome.forecast.life.high < 2000
    assert (raised(outcome), outcome.rejects) == ([], [])


@pytest.mark.parametrize("lost", [0, 20, 21])
def test_a_lost_message_does_not_put_the_inputs_out_of_step(lost):
    messages = apart(clogging(), SECOND // 100)
    del messages[lost]
    assert computed(run(messages, monitor(FILTER)))[-85:] == pytest.approx(list(map(drop_at, range(15, 100))))


@pytest.mark.parametrize(("setting", "last"), [("", 55), ('alarms.stale_after = "30d"', 59)])
def test_an_input_that_is_sent_only_on_change_holds(setting, last):
    readings = [Reading("dg-1", {"after": 300}, 0, START)]
    readings += [Reading("dg-1", {"before": 3.3 + step / 100}, step, START + step * HOUR) for step in range(1, 30)]
    assert computed(run(readings, monitor(FILTER + setting)))[-20:] == pytest.approx(list(range(last - 19, last + 1)))


def test_an_input_that_falls_silent_gives_no_value_until_it_is_heard_again():
    readings = clogging()
    for step in range(40, 70):
        whole = readings[step]
        readings[step] = Reading("dg-1", {"before": whole.values["before"]}, whole.usage, whole.time)
    outcome = run(readings, monitor(FILTER))
    assert computed(outcome) == pytest.approx([drop_at(step) for step in range(100) if not 40 <= step < 70])
    assert raised(outcome) == []


def test_a_slower_input_holds_between_its_values():
    readings = [
        Reading(
            "dg-1", {"before": 3.3 + step / 1000} | ({} if step % 12 else {"after": 300}), step, START + step * HOUR
        )
        for step in range(120)
    ]
    assert len(computed(run(readings, monitor(FILTER)))) >= 110


@pytest.mark.parametrize(("values", "bad"), [({}, {"before": 0.0}), ({}, {"before": nan}), ({"before": -999}, {})])
def test_a_bad_input_gives_no_value_and_no_wear_alarm(values, bad):
    readings = clogging()
    for step in range(50, 55):
        good = readings[step]
        readings[step] = Reading("dg-1", values | {"after": good.values["after"]}, good.usage, good.time, bad=bad)
    outcome = run(readings, monitor(FILTER))
    assert computed(outcome) == pytest.approx([drop_at(step) for step in range(100) if not 50 <= step < 55])
    assert set(raised(outcome)) <= {"sensor_fault"}


def test_a_computed_limit_raises_its_alarm():
    outcome = run(apart(clogging(210), 0), monitor(FILTER))
    assert ("limit_exceeded", "drop") in {(step.alarm.kind.value, step.alarm.parameter) for step in outcome.transitions}


def test_a_value_that_is_sent_for_it_is_refused():
    outcome = run([Reading("dg-1", {"before": 4, "after": 350, "drop": 999}, 0, START)], monitor(FILTER))
    assert (computed(outcome), ["computed" in each.detail for each in outcome.rejects]) == ([50], [True])


def burning(count=400, reset=None):
    """Hourly readings of a counter, while the consumption rises from 0.2 L/h by 0.001 an hour."""
    totals = [0.2 * hour + 0.0005 * hour**2 for hour in range(count)]
    totals = [total - (totals[reset] if reset and hour >= reset else 0) for hour, total in enumerate(totals)]
    return [Reading("dg-1", {"added": total}, 1000.0 + hour, START + hour * HOUR) for hour, total in enumerate(totals)]


@pytest.mark.parametrize("reset", [None, 130])
def test_oil_used_for_each_hour_from_a_counter(reset):
    outcome = run(burning(reset=reset), monitor(OIL))
    ends = [end for end in range(20, 400, 20) if not (reset and end == 140)]
    assert computed(outcome, "consumption") == pytest.approx([0.2 + 0.001 * (end - 10) for end in ends])
    assert outcome.forecast.life.low < 410 < outcome.forecast.life.high
    assert (raised(outcome), events(outcome, "overhaul")) == ([], [])


@pytest.mark.parametrize(
    ("config", "readings"), [(FILTER, apart(clogging(), SECOND)), (OIL, burning())], ids=["drop", "oil"]
)
def test_a_restart_a_batch_and_a_refit_give_the_live_forecast(config, readings):
    live, first, restarted, batched, refitted = (monitor(config) for _ in range(5))
    run(readings, live)
    run(readings[:77], first)
    assert all(restarted.restore(key, state) for key, state in first.take_changes().items())
    run(readings[77:], restarted)
    batched.observe_batch(ReadingBatch.of("dg-1", readings))
    refitted.refit("dg-1", readings, [], now=readings[-1].time)
    expected = live.forecast("dg-1")
    for other in (restarted, batched, refitted):
        assert numbers(other.forecast("dg-1"))[:2] == numbers(expected)[:2]
        assert other.forecast("dg-1").life.median == pytest.approx(expected.life.median, rel=1e-6)


def test_a_changed_expression_needs_a_refit():
    engine = monitor(FILTER)
    run(clogging(), engine)
    changed = monitor(FILTER.replace("before - after", "2 * (before - after)"))
    assert not changed.restore("dg-1", engine.take_changes()["dg-1"])
