"""Operating conditions: what they explain, and what they must not hide."""

import random
from dataclasses import replace

import pytest

from support.engine import DIESEL, START, diesel, events, monitor, qualities, raised, run
from wearline.cli.simulator import simulate, starter_configuration
from wearline.core import Reading, parse_config
from wearline.core.times import HOUR
from wearline.models.fleet import FleetModel
from wearline.processors import Monitor, learn_fleet

REFERENCE = DIESEL + "reference.speed = 1500"
WORK, IDLE, COLD = (1500, 85, 4.5), (700, 85, 2.2), (1500, 20, 6.2)


def operated(*spells, seed=1):
    """Hourly readings, from spells of (speed, temperature, pressure) and their lengths."""
    rng = random.Random(seed)
    states = [state for state, length in spells for _ in range(length)]
    return [
        Reading(
            "dg-1",
            {
                "speed": speed * rng.gauss(1, 0.003) if speed < 60_000 else speed,
                "oil_temperature": rng.gauss(heat, 1),
                "oil_pressure": pressure * rng.gauss(1, 0.006),
            },
            hours,
            START + hours * HOUR,
        )
        for hours, (speed, heat, pressure) in enumerate(states)
    ]


@pytest.mark.parametrize("config", [DIESEL, REFERENCE, DIESEL.replace("nominal = 4.5, ", "")])
@pytest.mark.parametrize(
    "spells",
    [
        [(IDLE, 10), (WORK, 60), (IDLE, 10), (WORK, 10)],
        [(WORK, 2), (IDLE, 20), (WORK, 30)],
        [(WORK, 30), (IDLE, 200), (WORK, 10)],
        [(COLD, 5), (WORK, 60), (COLD, 30), (WORK, 5)],
        [(WORK, 30), ((12, 30, 0), 40), (WORK, 10)],
        [(WORK, 60), ((65535, 85, 4.5), 8), (WORK, 20), (IDLE, 10), (WORK, 5)],
        [(WORK, 60), ((9000, 85, 4.5), 1), (WORK, 20), (IDLE, 10), (WORK, 5)],
        [*[((1500, 20 + 5 * i, 6.2 - 0.13 * i), 1) for i in range(13)], (WORK, 60)],
    ],
)
def test_a_healthy_machine_raises_no_wear_alarm_however_it_is_run(config, spells):
    if spells[0][0] is IDLE:  # Only a reference can show that the first speed is a low one.
        config += "" if config is REFERENCE else "reference.speed = 1500"
    outcome = run(operated(*spells), monitor(config))
    assert set(raised(outcome)) <= {"sensor_fault"} and not events(outcome, "overhaul")
    assert (outcome.forecast.status, outcome.forecast.parameters[0].level) == ("stable", pytest.approx(4.5, abs=0.9))


def test_idling_far_below_the_reference_waits_for_work():
    outcome = run(operated((IDLE, 100)), monitor(REFERENCE))
    assert (outcome.forecast.status, raised(outcome)) == ("learning", [])


def test_a_first_cold_start_past_an_upper_limit_is_no_alarm():
    config = DIESEL.replace("limit = 2.5", "lower_limit = 2.5, upper_limit = 5.5")
    assert not raised(run(operated((COLD, 8), (WORK, 40), (COLD, 8), (WORK, 5)), monitor(config)))


def test_a_condition_that_never_arrives_does_not_stop_the_correction():
    readings = operated((WORK, 30), (IDLE, 10), (WORK, 10))
    for reading in readings:
        del reading.values["oil_temperature"]
    assert not raised(run(readings, monitor(DIESEL)))


def test_a_tachometer_above_zero_at_rest_adds_no_usage():
    readings = [replace(reading, usage=None) for reading in operated((WORK, 31), ((12, 30, 0), 40))]
    outcome = run(readings, monitor(DIESEL))
    assert (outcome.forecast.usage, qualities(outcome)[-1]) == (30, "stopped")


@pytest.mark.parametrize("config", [DIESEL, REFERENCE])
@pytest.mark.parametrize("before", [[], [(WORK, 6)], [(WORK, 60)], [(COLD, 10), (WORK, 15)], [(IDLE, 9), (WORK, 40)]])
@pytest.mark.parametrize("step", [(1500, 95, 1.5), (1500, 88, 2.3), (1800, 85, 2.2), (1250, 100, 2.0)])
def test_a_step_past_the_limit_is_exceeded_and_stays_so_though_the_conditions_change(config, before, step):
    outcome = run(operated(*before, (step, 40)), monitor(config))
    slowed_from_the_start = not before and config is REFERENCE and step[0] != 1500
    late = 24 if slowed_from_the_start else 0
    assert {(one.status, one.alarm) for one in outcome.forecasts[late - 38 :]} == {("exceeded", "critical")}


@pytest.mark.parametrize(
    "spells",
    [
        [(WORK, 60), ((1500, 35, 2.2), 27)],
        [(WORK, 60), (IDLE, 10), ((1500, 85, 2.2), 3)],
        [(WORK, 60), ((700, 85, 0.3), 3)],
        [(IDLE, 27)],
    ],
)
def test_new_conditions_hide_no_exceedance_for_long(spells):
    assert run(operated(*spells), monitor(DIESEL)).forecast.status == "exceeded"


def test_a_step_inside_the_limit_is_not_learnt_as_the_effect_of_a_slight_change():
    forecast = run(operated((WORK, 60), ((1500, 92, 2.9), 60)), monitor(DIESEL)).forecast
    assert forecast.parameters[0].level == pytest.approx(2.9, abs=0.3)


@pytest.mark.parametrize("seed", range(4))
def test_conditions_explain_idling_and_cold_starts(seed):
    readings = diesel(300, wear=0, seed=seed, speeds=[1500])
    for i in [*range(60, 90), *range(200, 210)]:
        readings[i].values.update(speed=750 + i % 3, oil_pressure=readings[i].values["oil_pressure"] - 2.25)
    for i in range(120, 125):
        readings[i].values.update(oil_temperature=35, oil_pressure=6.0 + i % 2 / 100)
    outcome = run(readings, monitor(DIESEL))
    assert not raised(outcome) and not events(outcome, "overhaul")
    assert outcome.forecast.status == "stable"


@pytest.mark.parametrize("seed", range(4))
def test_the_correction_leaves_the_wear(seed):
    forecast = run(diesel(200, wear=0.5, seed=seed), monitor(DIESEL + "reference.speed = 1500")).forecast
    assert (forecast.parameter, forecast.rul) == ("oil_pressure", pytest.approx(1005, rel=0.3))


def test_a_condition_that_drifts_with_age_does_not_absorb_the_wear():
    readings = diesel(200, wear=0.5)
    for i, reading in enumerate(readings):
        reading.values["oil_pressure"] += 0.03 * (reading.values["oil_temperature"] - 85)
        reading.values["oil_temperature"] = 80 + i / 20
    assert run(readings, monitor(DIESEL)).forecast.rul == pytest.approx(1005, rel=0.3)


@pytest.mark.parametrize("seed", range(3))
def test_a_warm_up_then_full_power_does_not_run_the_correction_away(seed):
    rng, readings = random.Random(seed), []
    for second in range(1500):
        blip = 200 < second < 600 and second % 90 < 10
        speed = (2050 if second > 600 else 1500 if blip else 712) + rng.gauss(0, 3)
        heat = round(min(59 + second / 25 + max(second - 600, 0) / 4, 114))
        pressure = min(speed / 235 * 0.983 ** (heat - 59), 5.9 - heat / 80) + rng.gauss(0, 0.02)
        readings.append(Reading("dg-1", {"speed": speed, "oil_temperature": heat, "oil_pressure": pressure}, second))
    outcome = run(readings, monitor(DIESEL.replace("2.5", "0.9").replace("100", "600")))
    assert not raised(outcome) and not events(outcome, "overhaul")
    assert 3 < outcome.forecast.parameters[0].level < 5.5


def test_a_step_past_the_limit_is_seen_through_changing_conditions():
    readings = diesel(103)
    for reading in readings[100:]:
        reading.values["oil_pressure"] -= 2
    outcome = run(readings, monitor(DIESEL))
    assert [forecast.status for forecast in outcome.forecasts[100:]] == ["degrading", "degrading", "exceeded"]


@pytest.fixture(scope="module")
def fleet():
    lives = [diesel(wear=1.1 + n / 10, seed=n, speeds=(750, 1350, 1500, 1500, 1650)) for n in range(5)]
    learnt = learn_fleet(
        [replace(r, asset=f"old-{n}") for n, life in enumerate(lives) for r in life], parse_config(DIESEL)
    )
    return FleetModel.from_json(learnt.to_json())


@pytest.mark.parametrize("state", [(750, 85, 2.25), (1650, 75, 5.25)])
def test_a_fleet_corrects_an_asset_from_its_first_reading(fleet, state):
    outcome = run(operated((state, 60), (WORK, 5)), Monitor(parse_config(DIESEL), fleet))
    assert outcome.forecasts[0].parameters[0].level == pytest.approx(4.5, abs=0.15)
    assert "exceeded" not in {one.status for one in outcome.forecasts} and not events(outcome, "overhaul")


def test_a_fleet_hides_no_step_and_finds_no_effect_where_there_is_none(fleet):
    assert (
        run(operated((WORK, 5), ((1500, 92, 2.0), 3)), Monitor(parse_config(DIESEL), fleet)).forecast.alarm
        == "critical"
    )
    assert list(fleet.types["default"].conditions.effects) == ["oil_pressure"]


def test_a_fleet_tells_the_side_of_a_limit_with_no_nominal(fleet):
    engine = Monitor(parse_config(DIESEL.replace("nominal = 30, ", "")), fleet)
    outcome = run([Reading("dg-1", {"blow_by": 130 + hours % 2}, hours) for hours in range(3)], engine)
    assert (outcome.forecast.status, outcome.forecast.alarm) == ("exceeded", "critical")
    renewed = run([Reading("dg-1", {"blow_by": 30 + hours % 2}, hours) for hours in range(3, 15)], engine)
    assert renewed.forecast.alarm == "none" and events(renewed, "overhaul")


def test_a_young_correction_invents_no_trend_and_few_outliers():
    outcomes = [run(simulate(1, 300, seed, START), monitor(starter_configuration())) for seed in range(12)]
    assert sum(forecast.status == "degrading" for outcome in outcomes for forecast in outcome.forecasts) <= 2
    assert sum(qualities(outcome).count("outlier") for outcome in outcomes) <= 4


def test_a_first_warm_up_is_not_read_as_wear():
    warming = [((1500, 20 + i, 5.6 - 0.02 * i), 1) for i in range(65)]
    outcome = run(operated(*warming), monitor(DIESEL))
    assert "degrading" not in {forecast.status for forecast in outcome.forecasts[15:]}


def test_wear_in_step_with_a_condition_is_still_forecast():
    wearing = [((1500, 20 + i / 2, 4.5 - 0.01 * i), 1) for i in range(100)]
    assert run(operated(*wearing), monitor(DIESEL)).forecast.rul == pytest.approx(100, rel=0.3)


@pytest.mark.parametrize("config", [DIESEL, REFERENCE, DIESEL.replace("nominal = 4.5, ", "")])
@pytest.mark.parametrize(
    "first",
    [
        [((750, 85, 2.52), 1), ((750, 85, 2.45), 8)],
        [((760, 20, 3.94), 1), ((765, 53, 3.04), 1)],
        [((750, 16 + 14 * i, 3.62 - 0.25 * i), 1) for i in range(5)],
        [((865, 95, 2.55), 1), ((1625, 72, 5.2), 1), ((1290, 80, 4.07), 1), ((820, 60, 3), 1), ((1717, 80, 5.2), 1)],
    ],
)
def test_a_first_idling_near_the_limit_is_neither_a_failure_nor_the_end_of_a_life(config, first):
    outcome = run(operated(*first, (WORK, 30)), monitor(config))
    past_limit = config is not REFERENCE and min(pressure for (_, _, pressure), _ in first) < 2.5
    assert set(raised(outcome)) <= ({"limit_exceeded"} if past_limit else set()) and not events(outcome, "overhaul")
    assert outcome.forecast.alarm == "none"


@pytest.mark.parametrize("speed", [1500, 750, 25])
def test_a_machine_first_heard_past_its_limit_is_critical_at_the_third_reading_in_any_unit(speed):
    outcome = run([replace(one, time=None) for one in operated(((speed, 85, 2.2), 3))], monitor(DIESEL))
    assert [forecast.alarm for forecast in outcome.forecasts] == ["none", "none", "critical"]


def test_the_alarm_of_a_first_idling_ends_when_the_machine_works():
    outcome = run(operated((IDLE, 10), (WORK, 60), (IDLE, 10), (WORK, 10)), monitor(DIESEL))
    assert raised(outcome) == ["limit_exceeded"] and not events(outcome, "overhaul")
    assert {forecast.alarm for forecast in outcome.forecasts[15:]} == {"none"}
