"""Deliveries seen in the field, each with its neighbours."""

import random
from dataclasses import replace

import pytest

from support.deliveries import ASSET, MINUTE, Site
from support.engine import BLOW_BY, START, at, events, monitor, qualities, raised, run, wearing
from wearline.core import Overhaul, Reading, parse_config
from wearline.core.times import DAY, HOUR, SECOND
from wearline.processors import replay

OIL = "[types.default]\nwarn_within = 200\nparameters.oil = {nominal = 4.5, limit = 2.5}\n"
WITH_SPEED = OIL + 'conditions = ["speed"]\n'


def oil(number):
    return 4.3 + 0.02 * (number % 3)


def receive(settings, messages):
    site = Site(settings)
    for now, values, usage, time in messages:
        site.observe(Reading(ASSET, values, usage, time), now)
    return site


def stored(site, name="oil"):
    return [one for (parameter, _), one in sorted(site.stored.items()) if parameter == name]


@pytest.mark.parametrize("empty", [1, 3])
def test_rows_before_the_first_usage_are_placed_before_it(empty):
    readings = [replace(one, usage=one.usage + 5000) for one in wearing(40, timed=True)]
    gapped = [replace(one, usage=None) if number < empty else one for number, one in enumerate(readings)]
    rows, expected = (replay(each, parse_config(BLOW_BY)) for each in (gapped, readings))
    assert list(rows.usage) == list(expected.usage[empty:])
    assert rows.rul.iloc[-1] == pytest.approx(expected.rul.iloc[-1])


@pytest.mark.parametrize("every", [7, 60, 200])
def test_values_get_the_usage_of_their_own_time_from_a_meter_that_reports_seldom(every):
    messages = []
    for minute in range(3 * every + 1):
        now = START + minute * MINUTE
        messages += [(now, {}, 5000 + minute / 120, now)] * (minute % every == 0)  # It runs half of the time.
        messages.append((now + 20 * SECOND, {"oil": oil(minute)}, None, now + 20 * SECOND))
    usages = [one.usage for one in stored(receive(OIL, messages))]
    assert usages == pytest.approx([5000 + (minute + 1 / 3) / 120 for minute in range(3 * every + 1)], abs=1e-6)


@pytest.mark.parametrize("meter_last", [False, True])
@pytest.mark.parametrize("stalled", [40, 41])
def test_a_stall_in_a_backlog_of_bare_numbers_parts_no_value_from_its_meter(meter_last, stalled):
    rounds = [[({"oil": oil(n)}, None), ({}, 100.0 * n)][:: 1 if meter_last else -1] for n in range(40)]
    parts = [part for each in rounds for part in each]
    messages = [(START + 1000 * n + 3 * SECOND * (n >= stalled), *part, None) for n, part in enumerate(parts)]
    assert [one.usage for one in stored(receive(OIL, messages))] == [100.0 * n for n in range(40)]


def test_a_meter_that_first_reports_after_many_values_puts_no_leap_in_the_record():
    def messages(first):
        for hour in range(600):
            yield (
                START + hour * HOUR,
                {"oil": 4.5 - hour / 1000 + oil(hour) / 10},
                5000.0 + hour if hour >= first else None,
                None,
            )

    site, expected = receive(OIL, messages(400)), receive(OIL, messages(0)).all.forecast
    for forecast in (site.all.forecast, site.refit().forecast):
        assert (forecast.usage, forecast.rul) == (5599, pytest.approx(expected.rul, rel=0.05))


@pytest.mark.parametrize("every", [SECOND, MINUTE])
def test_equal_messages_under_a_coarse_meter_are_all_readings(every):
    values = [4.3, 4.3, 4.4] * 40 + [1.0] * 3
    site = receive(OIL, [(START + n * every, {"oil": v}, 1000 + n * every // HOUR, None) for n, v in enumerate(values)])
    assert [one.value for one in stored(site)] == values
    assert [forecast.alarm for forecast in site.all.forecasts[-3:]] == ["none", "none", "critical"]


@pytest.mark.parametrize("own_topic", [False, True])
@pytest.mark.parametrize("every", [MINUTE, 30 * MINUTE, 6 * HOUR])
def test_a_meter_stuck_from_the_start_is_a_sensor_alarm_after_ten_running_hours(every, own_topic):
    messages = []
    for number in range(13 * HOUR // every + 1):
        now, values = START + number * every, {"speed": 1500, "oil": oil(number)}
        messages += [(now, values, None, now), (now, {}, 9, now)] if own_topic else [(now, values, 9, now)]
    (step,) = [step for step in receive(WITH_SPEED, messages).all.transitions if step.alarm.kind == "sensor_fault"]
    assert 10 * HOUR < step.time - START <= 12 * HOUR + 1 and "meter" in step.alarm.message


@pytest.mark.parametrize(("resumes_at", "usage"), [(300, 600), (0, 600)])
def test_running_time_stands_in_for_a_stuck_meter(resumes_at, usage):
    def meter(hour):
        return hour if hour < 200 else 199 if hour < 500 else hour - 300 + resumes_at

    messages = [
        (START + h * HOUR, {"speed": 1500, "oil": 4.5 - h / 1000 + oil(h) / 10}, meter(h), None) for h in range(601)
    ]
    assert receive(WITH_SPEED, messages[:450]).all.forecast.usage == pytest.approx(449)
    site = receive(WITH_SPEED, messages)
    assert site.all.forecast.usage == pytest.approx(usage, abs=1) and "sensor_fault" not in site.active()


@pytest.mark.parametrize("silence", [700, 1100, 5000])
def test_a_new_meter_keeps_its_offset_through_a_silence(silence):
    hours = [*range(0, 1301, 10), *range(1300 + silence, 1901 + silence, 10)]
    messages = [(START + h * HOUR, {"oil": oil(h)}, h if h <= 1000 else h - 1000, START + h * HOUR) for h in hours]
    site = receive(OIL, messages)
    assert (site.all.forecast.usage, len(events(site.all, "meter_replaced"))) == (1900 + silence, 1)


@pytest.mark.parametrize("timed", [False, True])
def test_a_first_zero_before_the_real_hours_is_unlearnt(timed):
    times = [START + hour * HOUR for hour in range(20)]
    site = receive(OIL, [(now, {"oil": oil(n)}, n and 4950 + n, now if timed else None) for n, now in enumerate(times)])
    assert (site.all.forecast.usage, site.all.forecast.parameters[0].span) == (4969, 18)
    assert stored(site)[0].quality == "meter" and not events(site.all, "meter_replaced")


def test_a_used_meter_with_a_higher_reading_is_a_new_meter():
    messages = [(START + h * HOUR, {"oil": oil(h)}, h + 9000 * (h > 50), START + h * HOUR) for h in range(100)]
    assert receive(OIL, messages).all.forecast.usage == pytest.approx(99, abs=1)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("typed", [30_100, 9_000])
def test_a_leap_far_beyond_the_rate_of_use_is_not_believed(timed, typed):
    times = [START + number * 5 * DAY for number in range(31)]
    messages = [(now, {"oil": 4.5 - n / 30}, 100.0 * n, now if timed else None) for n, now in enumerate(times)]
    site = receive(OIL, messages)
    before, now = site.all.forecast, times[-1] + 5 * MINUTE
    outcome = site.observe(Reading(ASSET, {"oil": 3.5}, typed, now if timed else None), now)
    assert (qualities(outcome), outcome.transitions, outcome.forecast.trusted) == (["meter"], [], False)
    assert (outcome.forecast.usage, outcome.forecast.life) == (3000, before.life)
    assert site.observe(Reading(ASSET, {"oil": 3.49}, 3010), now + DAY).forecast.usage == 3010


@pytest.mark.parametrize("length", [40, 300, 3000])
def test_a_sensor_that_freezes_again_is_seen_as_soon(length):
    rng = random.Random(1)
    values = [value for stuck in (41, 42) for value in [rng.gauss(40, 1) for _ in range(50)] + [stuck] * length]
    flags = qualities(run([at(number, value) for number, value in enumerate(values)]))
    assert flags.index("frozen") == flags[50 + length :].index("frozen") == 80


@pytest.mark.parametrize("metered", [False, True])
def test_readings_with_a_clock_stuck_in_1970_are_learnt_and_refitted(metered):
    messages = [(START + h * HOUR, {"oil": 4.5 - h / 100 + oil(h) / 10}, h if metered else None, 0) for h in range(60)]
    site = receive(OIL, messages)
    before = site.all.forecast
    site.restart(OIL.replace("2.5}", "2.5, frozen_after = 90}"))
    assert before.parameters[0].count == 60 and site.all.forecast.rul == pytest.approx(before.rul)


def test_a_clock_that_is_set_back_hides_no_collapse():
    messages = [
        (START + m * MINUTE, {"oil": oil(m) if m < 110 else 1.0}, None, START + m * MINUTE - DAY * (m >= 100))
        for m in range(113)
    ]
    site = receive(OIL, messages)
    assert "limit_exceeded" in site.active() and site.all.forecast.usage == pytest.approx(112 / 60)


@pytest.mark.parametrize("usage", [None, 10.0])
def test_an_old_sample_of_a_slow_parameter_is_learnt_and_checked(usage):
    messages = [(START + h * HOUR, {"oil": oil(h)}, float(h), START + h * HOUR) for h in range(100)]
    site = receive(OIL + "parameters.iron = {nominal = 0, limit = 100}", messages)
    outcome = site.observe(Reading(ASSET, {"iron": 500.0}, usage, START + 10 * HOUR), site.now)
    assert [(one.usage, one.time) for one in outcome.measurements] == [(pytest.approx(10), START + 10 * HOUR)]
    site.wait_until(site.now + 5 * MINUTE)
    assert site.active()["limit_exceeded"].parameter == "iron" and site.all.forecast.usage == 99


@pytest.mark.parametrize("speed", [0, 700])
@pytest.mark.parametrize("later", [0, 2 * SECOND, MINUTE])
def test_a_pressure_that_falls_just_before_the_speed_raises_nothing(speed, later):
    messages = [(START + m * MINUTE, {"speed": 1500 + m % 2, "oil": oil(m)}, None, None) for m in range(50)]
    end = START + HOUR
    site = receive(
        WITH_SPEED, [*messages, (end, {"oil": 2.0}, None, None), (end + later, {"speed": speed}, None, None)]
    )
    site.wait_until(end + HOUR)
    assert "limit_exceeded" not in raised(site.all)


def test_an_unconfirmed_alarm_is_confirmed_or_cleared_by_what_follows():
    def story(*values):
        messages = [(START + h * HOUR, {"oil": v}, h, None) for h, v in enumerate([*map(oil, range(30)), *values])]
        steps = receive(OIL + 'alarms.confirm_within = "20m"', messages).all.transitions
        return [
            (one.change, one.alarm.unconfirmed)
            for one in steps
            if one.alarm.kind == "limit_exceeded" and one.change != "escalated"
        ]

    assert story(1.0, 1.1, 1.0) == [("raised", True), ("updated", False)]
    assert story(1.0, 4.3) == [("raised", True), ("cleared", True)]


def test_a_value_that_new_conditions_excuse_is_an_alarm_once_its_sensor_falls_silent():
    messages = [(START + m * MINUTE, {"heat": 85 + m % 2, "oil": oil(m)}, None, None) for m in range(60)]
    site = receive(OIL + 'conditions = ["heat"]', [*messages, (START + HOUR, {"heat": 35, "oil": 2.2}, None, None)])
    site.wait_until(site.now + 5 * MINUTE)
    assert site.active()["limit_exceeded"].value == 2.2


def test_values_flagged_as_bad_are_stored_never_learnt_and_a_sensor_alarm_if_they_last():
    engine = monitor()
    before = run(wearing(), engine).forecast
    outcome = run(
        [Reading(ASSET, {}, 500.0 + n, bad={"blow_by": value}) for n, value in enumerate([0, float("nan"), 900])],
        engine,
    )
    assert (qualities(outcome), raised(outcome)) == (["bad", "bad"], ["sensor_fault"])
    assert outcome.forecast.parameters[0].count == before.parameters[0].count


@pytest.mark.parametrize(("keys", "sign"), [("nominal = 30, limit = 120", 1), ("lower_limit = -120", -1)])
def test_a_warning_level_is_one_alarm_that_an_overhaul_ends(keys, sign):
    engine = monitor(
        f"types.default = {{warn_within = 1, parameters.blow_by = {{{keys}, warning_level = {sign * 50}}}}}"
    )
    outcome = run([at(one.usage, sign * one.values["blow_by"]) for one in wearing(200, noise=1)], engine)
    assert [(step.alarm.kind, step.change) for step in outcome.transitions] == [("warning_level_passed", "raised")]
    assert outcome.transitions[0].usage == pytest.approx(667, abs=60) and outcome.forecast.alarm == "warning"
    assert engine.apply(Overhaul(ASSET), START).forecast.alarm == "none"


@pytest.mark.parametrize("name", ["oil", "iron"])
def test_a_reading_at_the_usage_of_an_overhaul_begins_the_new_life(name):
    site = receive(OIL + "parameters.iron = {}", [(START, {"oil": 3.0}, h, None) for h in range(5)])
    site.engine.apply(Overhaul(ASSET), START)
    outcome = site.observe(Reading(ASSET, {name: 4.5}, 4), START)
    assert (qualities(outcome), [one.name for one in outcome.forecast.parameters]) == (["good"], [name])


def test_a_live_asset_with_a_limit_that_was_never_heard_does_not_look_healthy():
    messages = [(START + h * HOUR, {"oil": oil(h)}, h, None) for h in range(60)]
    forecast = receive(OIL + "parameters.vibration.limit = 4.5", messages).all.forecast
    assert (forecast.status, forecast.health, forecast.unheard) == ("learning", None, ("vibration",))
