"""What holds however a machine's readings are delivered."""

import random
from dataclasses import replace

import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

from support.deliveries import ASSET, MINUTE, Delivery, Site, deliveries, machines
from support.engine import events, numbers, raised
from wearline.core import Outcome, Reading, parse_config
from wearline.core.batches import ReadingBatch
from wearline.core.times import HOUR, SECOND
from wearline.processors import Monitor, replay

# Each example is a whole life, so shrinking a failure would take minutes.
thorough = settings(max_examples=30, phases=[Phase.generate])


def with_pressure(machine, changes, count=None):
    """The machine's readings, with the pressure in bar of some replaced."""
    readings = machine.readings()[:count]
    for number, pressure in changes.items():
        readings[number] = replace(
            readings[number], values=readings[number].values | {"pressure": pressure * machine.scale}
        )
    return readings


@thorough
@given(machines, deliveries)
def test_the_same_machine_gives_the_same_forecast_however_it_is_delivered(machine, delivery):
    expected = Site(machine.settings()).receive(machine, Delivery(gap=delivery.gap))
    site = Site(machine.settings())
    forecast = site.receive(machine, delivery)
    coarse = delivery.meter == "coarser"
    assert forecast.usage == pytest.approx(expected.usage, abs=machine.step * (3.01 if coarse else 0.01))
    assert forecast.rul == pytest.approx(expected.rul, rel=1e-6 if delivery.loses_nothing else 0.25)
    # A meter that takes days to make its first step can't be told from a stuck one.
    faulty = delivery.clock in ("1970", "stuck") or delivery.meter == "stuck" or (coarse and machine.interval > HOUR)
    assert set(raised(site.all)) <= {"stale_data", *["sensor_fault"] * faulty}
    assert len(events(site.all, "meter_replaced")) == (delivery.meter == "replaced") and not events(
        site.all, "overhaul"
    )


@thorough
@given(machines, deliveries, st.integers(1, 160))
def test_a_last_value_beyond_the_limit_is_critical_within_five_minutes(machine, delivery, count):
    assume(not (delivery.gap and 60 < count <= 85))
    site = Site(machine.settings())
    site.receive(machine, delivery, with_pressure(machine, {count - 1: 1.0}, count))
    assert "limit_exceeded" not in site.active()
    site.wait_until(site.now + 5 * MINUTE)
    alarm, forecast = site.active()["limit_exceeded"], site.engine.forecast(ASSET)
    assert (alarm.severity, alarm.unconfirmed, "unconfirmed" in alarm.message) == ("critical", True, True)
    assert (forecast.status, forecast.alarm, forecast.rul) == ("exceeded", "critical", 0)
    assert site.all.forecast == forecast


@thorough
@given(machines, deliveries, st.integers(20, 158))
def test_a_spike_that_is_contradicted_in_time_raises_nothing(machine, delivery, position):
    machine = replace(machine, interval=min(machine.interval, MINUTE))
    site = Site(machine.settings())
    site.receive(machine, replace(delivery, gap=False, batch=1), with_pressure(machine, {position: 1.0}))
    site.wait_until(site.now + HOUR)
    assert set(raised(site.all)) <= {"stale_data", "sensor_fault"}


@thorough
@given(machines, deliveries, st.sampled_from(["restart", "reconfigure", "refit"]))
def test_open_alarms_match_the_limit_that_holds_now(machine, delivery, way):
    def change(text):
        if way == "reconfigure":
            outcome, outdated = site.engine.reconfigure(parse_config(text), None, site.now)
            site.config = parse_config(text)
            site.note(outcome)
            for _ in outdated:
                site.refit()
        else:
            site.restart(text)
        if way == "refit":
            site.refit()
        site.wait_until(site.now)
        return {kind for kind in site.active() if kind.startswith(("limit", "wear"))}

    site = Site(machine.settings())
    site.receive(machine, delivery)
    assert change(machine.settings(limit=4.0)) == {"limit_exceeded"}
    assert site.all.forecast.status == "exceeded"
    assert change(machine.settings(limit=3.3)) == {"limit_approaching"}
    assert change(machine.settings(limit=0.5)) == set()
    assert change(machine.settings(limit=3.3)) == {"limit_approaching"}
    assert change(machine.settings().replace(f", limit = {2.5 * machine.scale}", "")) == set()


@thorough
@given(machines, deliveries)
def test_every_value_is_stored_once_or_else_is_kept_as_a_reject(machine, delivery):
    site = Site(machine.settings())
    site.receive(machine, delivery)
    sent = [pair for _, one in delivery.messages(machine) if not one.redelivered for pair in one.values.items()]
    stored = [(one.parameter, one.value) for one in site.stored.values()]
    refused = b" ".join(one.payload for one in site.all.rejects if one.reason == "no_usage").decode()
    assert len(set(stored)) == len(stored) and set(stored) <= set(sent)
    assert all(repr(value) in refused for _, value in set(sent) - set(stored))


@thorough
@given(machines, deliveries, st.integers(1, 200))
def test_a_batch_is_learnt_exactly_as_single_readings_are(machine, delivery, size):
    rng = random.Random(delivery.seed)
    spikes = {rng.randrange(160): rng.choice([1.0, 9.0]) for _ in range(4)} | dict.fromkeys(range(120, 125), 3.0)
    delivery = replace(delivery, timed=delivery.timed or delivery.topics == "bare", clock="good")
    readings = [
        replace(one, redelivered=False) for _, one in delivery.messages(machine, with_pressure(machine, spikes))
    ]
    if delivery.restarts:
        readings = [one for _, one in sorted(enumerate(readings), key=lambda pair: pair[0] + rng.uniform(0, 6))]
    config = parse_config(machine.settings())
    singly, together, found = Monitor(config), Monitor(config), [Outcome(), Outcome()]
    for reading in readings:
        found[0].extend(singly.observe(reading))
    for start in range(0, len(readings), size):
        found[1].extend(together.observe_batch(ReadingBatch.of(ASSET, readings[start : start + size])))
    assert numbers(together.finish(ASSET).forecast) == numbers(singly.finish(ASSET).forecast)
    for kind in ("overhaul", "meter_replaced"):
        assert len(events(found[0], kind)) == len(events(found[1], kind))


@given(machines, st.integers(1, 160), st.booleans())
@settings(thorough, max_examples=15)
def test_a_files_last_row_beyond_the_limit_is_critical(machine, count, timed):
    readings = [one if timed else replace(one, time=None) for one in with_pressure(machine, {count - 1: 1.0}, count)]
    rows = replay(readings, parse_config(machine.settings()))
    assert (len(rows), rows.status.iloc[-1], rows.alarm.iloc[-1]) == (count, "exceeded", "critical")
    assert set(rows.alarm[:-1]) <= {"none"}


@given(machines, st.sampled_from([1, 5]))
@settings(thorough, max_examples=15)
def test_an_import_opens_the_alarms_that_hold_now_and_no_past_ones(machine, beyond):
    site = Site(machine.settings())
    readings = with_pressure(machine, dict.fromkeys([*range(50, 55), *range(160 - beyond, 160)], 1.0))
    site.now = readings[-1].time + SECOND
    assert not site.note(site.engine.backfill(ASSET, readings, now=site.now)).transitions
    assert raised(site.refit()) == ["limit_exceeded"]
    assert site.active()["limit_exceeded"].unconfirmed == (beyond == 1)
    usage, time = readings[-1].usage + machine.step, readings[-1].time + machine.interval
    assert site.observe(Reading(ASSET, readings[-1].values, usage, time), time).forecast.usage == pytest.approx(usage)
