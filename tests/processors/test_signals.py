"""Spikes, steps, overhauls, frozen sensors, meters and operating conditions."""

import random
from dataclasses import replace

import pytest

from support.engine import BLOW_BY, DIESEL, START, at, diesel, events, monitor, qualities, raised, run, wearing
from wearline.core import NotFoundError, Overhaul, Reading
from wearline.core.times import DAY, HOUR


@pytest.mark.parametrize("spike", [6553.5, 125, 90, 30, 0, -999, 1e20])
@pytest.mark.parametrize("length", [1, 2])
def test_a_spike_is_set_aside(spike, length):
    clean = wearing(110, to=63)
    spiked = [at(r.usage, spike) if 100 <= i < 100 + length else r for i, r in enumerate(clean)]
    outcome, expected = run(spiked), run(clean)
    assert qualities(outcome).count("outlier") == length
    assert outcome.forecasts[100].rul == pytest.approx(outcome.forecasts[99].rul, rel=0.02)
    assert outcome.forecast.rul == pytest.approx(expected.forecast.rul, rel=0.05)
    assert not raised(outcome) and not events(outcome, "overhaul")


@pytest.mark.parametrize("position", [0, 1, 2, 3, 5])
@pytest.mark.parametrize("config", [BLOW_BY, BLOW_BY.replace("nominal = 30, ", "")])
def test_a_spike_among_the_first_readings_does_no_harm(position, config):
    readings = wearing()
    readings[position] = at(readings[position].usage, 6553.5)
    outcome = run(readings, monitor(config))
    assert "exceeded" not in {forecast.status for forecast in outcome.forecasts}
    assert outcome.forecast.rul == pytest.approx(1005, rel=0.3)


@pytest.mark.parametrize("value", [1016, 1020, -999, 255])
def test_an_invalid_value_that_lasts_is_a_sensor_alarm(value):
    engine = monitor(BLOW_BY.replace("120}", "120, valid_range = [0, 1000], sentinels = [255]}"))
    run(wearing(), engine)
    outcome = run([at(500 + i, value) for i in range(30)], engine)
    assert set(qualities(outcome)) == {"invalid"}
    assert raised(outcome) == ["sensor_fault"] and outcome.forecast.alarm == "none"


@pytest.mark.parametrize("before", [0, 2, 10, 100])
@pytest.mark.parametrize("level", [122, 140, 900])
def test_a_step_past_the_limit_is_exceeded_within_three_readings(before, level):
    outcome = run(
        [
            *wearing(before, start=500 - 5 * before, to=30 + 0.3 * before),
            *[at(500 + 5 * i, level + 0.3 * (-1) ** i) for i in range(3)],
        ]
    )
    assert outcome.forecasts[before].status != "exceeded"
    assert (outcome.forecast.status, outcome.forecast.alarm, outcome.forecast.rul) == ("exceeded", "critical", 0)
    assert {(one.usage, one.quality) for one in outcome.measurements} >= {(500, "good"), (505, "good")}


@pytest.mark.parametrize(
    ("usages", "values"),
    [
        ([0, 5, 10, 15, 20, 25, 30, 35, 38, 40], [0, 0.67, 1.56, 2.78, 4.54, 7.35, 12.5, 25, 47.5, 100]),
        (range(8), [2**i for i in range(8)]),
        ([0, 1, 2, 3, 4, 5, 50, 101], [0, 1, 2, 3, 4, 5, 50, 101]),
        (range(5), [0, 26, 52, 78, 104]),
    ],
)
def test_clean_steep_or_sparse_wear_is_never_held_back(usages, values):
    engine = monitor("types.default.parameters.blow_by = {nominal = 0, limit = 100}")
    outcome = run([at(*point) for point in zip(usages, values, strict=True)], engine)
    assert set(qualities(outcome)) == {"good"}
    assert outcome.forecast.status == "exceeded"


def test_a_fall_that_stays_is_an_overhaul():
    engine = monitor()
    assert run(wearing(to=110), engine).forecast.alarm == "warning"
    outcome = run(wearing(60, start=500, to=48), engine)
    assert [(event.usage, event.parameter) for event in events(outcome, "overhaul")] == [(500, "blow_by")]
    assert outcome.forecasts[3].alarm == outcome.forecast.alarm == "none"
    assert outcome.forecast.parameters[0].count == 60
    assert outcome.forecast.rul == pytest.approx(1205, rel=0.35)


def test_recovery_jumps_are_not_overhauls():
    capacity = [2 - 0.004 * i + 0.11 * 0.8 ** (i % 25) for i in range(140)]
    engine = monitor("types.default.parameters.blow_by = {nominal = 2, limit = 1.4}")
    assert not events(run([at(i, value) for i, value in enumerate(capacity)], engine), "overhaul")


def test_a_declared_overhaul_renews_one_parameter_or_all():
    engine = monitor(DIESEL)
    run(diesel(), engine)
    outcome = engine.apply(Overhaul("dg-1", "blow_by", id="job-7"), START)
    assert [part.name for part in outcome.forecast.parameters] == ["oil_pressure"]
    assert not engine.apply(Overhaul("dg-1", "blow_by", id="job-7"), START)
    assert engine.apply(Overhaul("dg-1", failed=True), START).forecast.status == "learning"
    with pytest.raises(NotFoundError, match="Did you mean 'blow_by'"):
        engine.apply(Overhaul("dg-1", "blowby"), START)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("history", [1, 5, 20, 100])
class TestMeters:
    def record(self, history, timed, *usages):
        hours = [*range(5001 - history, 5001), *usages]
        times = [START + i * HOUR if timed else None for i in range(len(hours))]
        return run([Reading("dg-1", {"blow_by": 40 + i / 100}, usage, times[i]) for i, usage in enumerate(hours)])

    def test_a_drop_that_does_not_last_is_a_glitch(self, history, timed):
        outcome = self.record(history, timed, 0, 5001)
        assert qualities(outcome)[-2:] == ["meter", "good"]
        assert (outcome.forecast.usage, outcome.forecast.parameters[0].span) == (5001, history)

    def test_a_leap_that_does_not_last_is_unlearnt(self, history, timed):
        outcome = self.record(history, timed, 65535, 5001, 5002)
        assert (outcome.forecast.usage, outcome.forecast.parameters[0].count) == (5002, history + 2)

    def test_usage_carries_on_over_a_new_meter(self, history, timed):
        outcome = self.record(history, timed, 0, 1, 2, 3)
        assert [forecast.usage for forecast in outcome.forecasts[-2:]] == [5002, 5003]
        assert len(events(outcome, "meter_replaced")) == 1
        assert outcome.forecast.parameters[0].count == history + 4


def test_a_stopped_engine_gathers_no_wear_alarm_or_usage():
    engine, off = monitor(DIESEL), {"speed": 0, "oil_pressure": 0, "blow_by": 0, "oil_temperature": 20}
    before = run([replace(reading, usage=None) for reading in diesel(timed=True)], engine).forecast
    outcome = run([Reading("dg-1", off, time=START + hours * HOUR) for hours in range(500, 600)], engine)
    assert (outcome.forecast.usage, outcome.forecast.life) == (495, before.life)
    assert not outcome.transitions and not outcome.events and "stopped" in qualities(outcome)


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


@pytest.mark.parametrize("noise", [0, 0.5])
def test_a_flat_record_is_stable(noise):
    outcome = run(wearing(20, to=30, noise=noise))
    assert (outcome.forecast.status, outcome.forecast.rul, raised(outcome)) == ("stable", None, [])


@pytest.mark.parametrize("before", [0, 50])
def test_a_value_frozen_for_long_is_a_sensor_alarm(before):
    outcome = run([*wearing(before, to=30), *[at(250 + i, 30.25) for i in range(260)]])
    assert raised(outcome) == ["sensor_fault"] and qualities(outcome)[-1] == "frozen"


def test_a_coarse_sensor_is_neither_frozen_nor_spiking():
    assert set(qualities(run([at(i, 30 + i // 80) for i in range(1500)]))) == {"good"}


def test_noise_alone_is_seldom_set_aside():
    dice = random.Random(1)
    assert qualities(run([at(i, dice.gauss(50, 4)) for i in range(2000)])).count("outlier") <= 4


def test_after_a_month_of_nothing_usage_counts_and_idle_time_does_not():
    readings = wearing(200, step=1, to=42, noise=0.05, timed=True)
    before = run(readings).forecast.rul
    idle = run([*readings, Reading("dg-1", {"blow_by": 42}, 200, START + 39 * DAY)])
    worked = run([*readings, at(920, 85.2, timed=True)])
    assert idle.forecast.rul == pytest.approx(before, rel=0.1)
    assert qualities(worked)[-1] == "good" and worked.forecast.rul == pytest.approx(580, rel=0.25)


def test_silence_is_not_running_time():
    readings = [replace(reading, usage=None) for reading in diesel(timed=True)]
    assert run([*readings, replace(readings[-1], time=START + 51 * DAY)], monitor(DIESEL)).forecast.usage == 500


def test_the_sampling_rate_changes_neither_forecast_nor_memory():
    results = []
    for count in (500, 5000):
        engine = monitor()
        results.append((run(wearing(count, step=500 / count), engine).forecast.rul, len(engine.take_changes()["dg-1"])))
    assert results[1][0] == pytest.approx(results[0][0], rel=0.15)
    assert results[1][1] < 1.5 * results[0][1]


@pytest.mark.parametrize("seed", range(3))
def test_a_warm_up_then_full_power_does_not_run_the_correction_away(seed):
    dice, readings = random.Random(seed), []
    for second in range(1500):
        blip = 200 < second < 600 and second % 90 < 10
        speed = (2050 if second > 600 else 1500 if blip else 712) + dice.gauss(0, 3)
        heat = round(min(59 + second / 25 + max(second - 600, 0) / 4, 114))
        pressure = min(speed / 235 * 0.983 ** (heat - 59), 5.9 - heat / 80) + dice.gauss(0, 0.02)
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
