"""Spikes, steps, overhauls and frozen sensors."""

import random

import pytest

from support.engine import BLOW_BY, DIESEL, START, at, diesel, events, monitor, qualities, raised, run, wearing
from wearline.core import NotFoundError, Overhaul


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
    rng = random.Random(1)
    assert qualities(run([at(i, rng.gauss(50, 4)) for i in range(2000)])).count("outlier") <= 4


def test_the_sampling_rate_changes_neither_forecast_nor_memory():
    results = []
    for count in (500, 5000):
        engine = monitor()
        results.append((run(wearing(count, step=500 / count), engine).forecast.rul, len(engine.take_changes()["dg-1"])))
    assert results[1][0] == pytest.approx(results[0][0], rel=0.15)
    assert results[1][1] < 1.5 * results[0][1]


NO_NOMINAL = BLOW_BY.replace("nominal = 30, ", "")


def series(values, step=5.0, start=0.0):
    return [at(start + step * i, value) for i, value in enumerate(values)]


@pytest.mark.parametrize("wrong", [6553.5, -999, 0, 100, 900])
@pytest.mark.parametrize("length", [3, 5, 9])
def test_a_wrong_spell_that_passes_leaves_no_trace(wrong, length):
    clean = wearing(120, to=66)
    outcome = run([at(r.usage, wrong) if 80 <= i < 80 + length else r for i, r in enumerate(clean)])
    assert not events(outcome, "overhaul") and outcome.forecast.alarm == "none"
    assert outcome.forecast.life == run(clean[:80] + clean[80 + length :]).forecast.life


@pytest.mark.parametrize("dead", [6553.5, -999, 0])
def test_an_error_code_or_a_dead_zero_that_lasts_is_a_sensor_alarm(dead):
    outcome = run([*wearing(to=90), *series([dead] * 20, start=500)])
    assert raised(outcome) == ["sensor_fault"] and not events(outcome, "overhaul")


def test_zeros_must_last_to_be_an_overhaul_where_zero_is_nominal():
    config, worn = BLOW_BY.replace("30", "0"), series([i + i % 2 / 4 for i in range(80)])
    assert not events(run([*worn, *series([0] * 5 + [85, 86], start=400)], monitor(config)), "overhaul")
    assert events(run([*worn, *series([0] * 8, start=400)], monitor(config)), "overhaul")


def test_a_fall_to_zero_past_a_lower_limit_is_no_dead_sensor():
    engine = monitor("types.default.parameters.blow_by = {nominal = 4.5, limit = 2.5}")
    assert run(series([4.5, 4.52, 4.49] * 5 + [0] * 3), engine).forecast.status == "exceeded"


@pytest.mark.parametrize("config", [BLOW_BY, NO_NOMINAL])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([30, 55, 80, 105], [30, 33, 36, 39]),
        ([30, 55, 80, 105], [31, 55, 81, 104]),
        ([95 + i / 4 + i % 2 / 2 for i in range(40)], [30 + i % 3 / 2 for i in range(10)]),
        ([30 + i + i % 2 / 2 for i in range(85)], [57 + i % 3 / 2 for i in range(10)]),
    ],
)
def test_overhauls_are_seen_in_sparse_or_partial_records(config, before, after):
    outcome = run(series(before + after), monitor(config))
    assert [(event.usage, event.detected) for event in events(outcome, "overhaul")] == [(5 * len(before), True)]
    assert outcome.forecast.parameters[0].count == len(after)


def test_a_new_life_knows_the_side_of_a_limit_with_no_nominal():
    engine = monitor(NO_NOMINAL)
    run(wearing(), engine)
    engine.apply(Overhaul("dg-1"), START)
    assert run(series([130, 131, 130.5], start=500), engine).forecast.status == "exceeded"


def test_a_constant_value_each_second_is_not_frozen_within_the_hour():
    engine = monitor("types.default.parameters.blow_by = {nominal = 30, limit = 120}")
    assert set(qualities(run(series([41] * 1000, step=1 / 3600), engine))) == {"good"}


@pytest.mark.parametrize("gap", [400, 5000, 900_000])
def test_the_reading_after_a_long_gap_is_believed_at_once(gap):
    readings = wearing(noise=0, to=70)
    outcome = run([*readings, at(495 + gap, 70)])
    assert not raised(outcome)
    assert outcome.forecast.health == pytest.approx(50 / 90, abs=0.03)


@pytest.mark.parametrize(
    ("first", "then", "status"), [(30, 130, "exceeded"), (30, 900, "exceeded"), (5000, 30, "stable")]
)
def test_two_readings_that_agree_tell_the_side_of_a_limit(first, then, status):
    values = [first, first + 0.2, then, then + 0.2, then - 0.1, then]
    outcome = run([at(i, value) for i, value in enumerate(values)], monitor(BLOW_BY.replace("nominal = 30, ", "")))
    assert outcome.forecast.status == status


@pytest.mark.parametrize("rising", [1, 3, 15])
@pytest.mark.parametrize("start", [-30, 10])
def test_a_rise_that_is_long_over_is_stable_until_wear_begins(rising, start):
    rng, engine = random.Random(rising), monitor()
    settled = [at(i, 40 + (start - 40) * max(1 - i / rising, 0) + rng.gauss(0, 0.5)) for i in range(120)]
    assert {forecast.status for forecast in run(settled, engine).forecasts[-20:]} == {"stable"}
    worn = [at(120 + i, 40 + 0.5 * i + rng.gauss(0, 0.5)) for i in range(25)]
    assert run(worn, engine).forecast.status == "degrading"


@pytest.mark.parametrize("count", [8, 15])
@pytest.mark.parametrize("restored", [30, 39])
def test_an_overhaul_is_seen_though_wear_goes_on_while_it_is_proved(count, restored):
    values = [restored + (90 - restored) * (i % count) / count for i in range(count + 5)]
    outcome = run([at(100 * i, value) for i, value in enumerate(values)])
    assert len(events(outcome, "overhaul")) == 1
    assert outcome.forecast.rul == pytest.approx((120 - values[-1]) / (values[1] - values[0]) * 100, rel=0.25)


def test_a_small_step_that_stays_is_no_warning():
    readings = [at(8 * i, 30 + 0.36 * i + (9 if i >= 60 else 0)) for i in range(170)]
    outcome = run(readings, monitor(BLOW_BY.replace("100", "200")))
    assert not raised(outcome) and not outcome.forecasts[63].trusted and outcome.forecast.trusted
