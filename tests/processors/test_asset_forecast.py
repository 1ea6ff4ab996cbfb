"""From parameters to one forecast, and from records to lives."""

from dataclasses import replace

import pandas as pd
import pytest

from support.engine import BLOW_BY, START, at, events, monitor, run, wearing
from wearline.core import InputError, Reading, parse_config
from wearline.core.times import DAY, HOUR
from wearline.processors import replay
from wearline.processors.histories import histories

TWO = BLOW_BY + "parameters.other = {nominal = 30, limit = 120}\n"
LOADED = """
[types.default]
load = {condition = "load", lives = [[0.4, 10000], [1.0, 4000]] FUTURE}
parameters.blow_by = {nominal = 0, limit = 1}
"""


def with_other(to):
    pairs = zip(wearing(), wearing(to=to, seed=2), strict=True)
    return [replace(one, values={**one.values, "other": two.values["blow_by"]}) for one, two in pairs]


def test_the_faster_parameter_limits():
    forecast = run(with_other(100), monitor(TWO)).forecast
    assert (forecast.parameter, forecast.rul) == ("other", pytest.approx(148, rel=0.2))
    assert forecast.health == pytest.approx(0.23, abs=0.02)


def test_two_like_lives_end_sooner_than_either():
    forecast = run(with_other(60), monitor(TWO)).forecast
    assert forecast.rul < min(part.life.median for part in forecast.parameters)


@pytest.mark.parametrize(("horizon", "risk"), [(10, 0), (100_000, 1)])
def test_risk_is_the_chance_within_the_horizon(horizon, risk):
    assert run(wearing(), monitor(BLOW_BY + f"horizon = {horizon}")).forecast.risk == pytest.approx(risk, abs=0.02)


def test_the_due_date_follows_the_usage_rate():
    forecast = run([replace(r, time=START + int(3 * r.usage * HOUR)) for r in wearing()]).forecast
    assert forecast.usage_rate == pytest.approx(8)
    assert (forecast.due - forecast.time) / DAY == pytest.approx(forecast.rul / 8)
    assert 0 < forecast.inspect_in < forecast.rul_low


@pytest.mark.parametrize(("future", "left"), [(0.4, 5500), (1.0, 2200)])
def test_wear_is_fitted_against_load_equivalent_usage(future, left):
    readings = []
    for hours in range(0, 3001, 50):
        used = min(hours, 2000) / 10_000 + max(hours - 2000, 0) / 4000
        readings.append(Reading("dg-1", {"blow_by": used**2, "load": 0.4 if hours <= 2000 else 1.0}, hours))
    forecast = run(readings, monitor(LOADED.replace("FUTURE", f", future = {future}"))).forecast
    assert (forecast.usage, forecast.rul) == (3000, pytest.approx(left, rel=0.1))


def test_the_regression_answers_until_a_trend_can():
    engine = monitor(BLOW_BY.replace("120", "120, midlife = 58") + "rated_life = 500")
    forecast = engine.observe(at(300, 58)).forecast
    assert (forecast.model, forecast.rul) == ("regression", pytest.approx(250))
    assert run([at(300 + i, 58 + i) for i in range(1, 20)], engine).forecast.model != "regression"


def test_a_change_of_leading_law_is_an_event():
    outcome = run([at(i, 30 + 0.2 * i + max(i - 60, 0) ** 3 / 1000) for i in range(100)])
    assert any(event.usage > 60 for event in events(outcome, "leader_changed"))


def test_with_no_warn_within_a_warning_still_comes_in_good_time():
    outcome = run(wearing(to=120), monitor("types.default.parameters.blow_by = {nominal = 30, limit = 120}"))
    assert 375 < next(forecast.usage for forecast in outcome.forecasts if forecast.alarm == "warning") < 460


def test_wide_long_and_shuffled_frames_replay_alike():
    wide = pd.DataFrame([{"asset": r.asset, "usage": r.usage, **r.values} for r in with_other(100)])
    long = wide.melt(["asset", "usage"], var_name="parameter").sample(frac=1, random_state=1)
    expected = replay(with_other(100), parse_config(TWO))
    assert list(expected.usage) == list(wide.usage)
    pd.testing.assert_frame_equal(replay(wide, parse_config(TWO)), expected)
    pd.testing.assert_frame_equal(replay(long, parse_config(TWO)), expected)
    with pytest.raises(InputError, match="`asset` column"):
        replay(wide.drop(columns="asset"), parse_config(TWO))


def test_histories_are_screened_and_split_at_overhauls():
    readings = [*wearing(to=130, noise=0), *wearing(40, start=500)]
    readings[20] = at(100, 6553.5)
    first, second = histories(readings, parse_config(BLOW_BY))["default"]
    assert (len(first.usage), first.life) == (99, pytest.approx(450))
    assert (second.usage[0], len(second.usage), second.life) == (0, 40, None)
    assert histories(readings, parse_config(BLOW_BY), {"dg-1": 800})["default"][1].life == 300


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("parameters.a = {nominal = 1, limit = 1}", "nominal equals the limit"),
        ("parameters.a = {lower_limit = 2, upper_limit = 1}", "must rise in that order"),
        ("parameters.a = {nominal = 5, upper_limit = 1}", "must rise in that order"),
        ("parameters.a = {limit = 2, upper_limit = 3}", "either limit"),
        ("parameters.a = {nominal = 1, midlife = 3, limit = 2}", "must lie between"),
        ("parameters.a = {limit = 5, valid_range = [0, 4]}", "must hold nominal and the limits"),
        ("parameters.usage = {}", "field of every reading"),
        ('conditions = ["a"]\nparameters.a.limit = 1', "does not wear"),
        ('conditions = ["speed"]\nreference.sped = 1', "Did you mean 'speed'"),
        ("late_window = 0", "late_window"),
    ],
)
def test_settings_that_make_no_sense_are_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse_config("[types.default]\n" + text)
