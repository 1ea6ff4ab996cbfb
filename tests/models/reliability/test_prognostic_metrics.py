from math import hypot, inf, nan

import numpy as np
import pytest
from scipy import stats

from wearline.core.life import LEVELS, SPENT, UNBOUNDED, Life
from wearline.models.reliability import metrics
from wearline.models.reliability.baselines import by_age_alone, straight_line
from wearline.models.reliability.replacement import cheapest_replacement

AGE = np.arange(100.0)
TRUTH = 100 - AGE


def track(median=TRUTH, alarmed=AGE < 0, life=100.0):
    return metrics.Track(AGE, 0.8 * median, median, 1.25 * median, alarmed, life, window=20)


def test_a_perfect_forecast_scores_perfectly():
    scores = metrics.summarise([track(alarmed=AGE >= 80)], alpha=0.2)
    assert [scores[key] for key in ("prognostic_horizon", "alpha_lambda", "relative_accuracy", "coverage")] == [1] * 4
    assert [scores[key] for key in ("convergence", "lead_time", "timely", "false_alarms")] == [0, 20, 1, 0]


def test_a_forecast_that_is_half_too_long_until_midlife():
    scores = metrics.summarise([track(np.where(AGE < 60, 1.5 * TRUTH, TRUTH))], alpha=0.2)
    assert scores["prognostic_horizon"] == pytest.approx(0.4)
    assert (scores["alpha_lambda"], scores["relative_accuracy"], scores["coverage"]) == (0.5, 0.75, 0.5)


def test_leaving_the_band_restarts_the_horizon():
    assert metrics.prognostic_horizon(track(np.where(AGE == 89, 50, TRUTH)), 0.2) == pytest.approx(0.1)


def test_convergence_is_the_distance_to_the_centroid_of_the_error():
    assert metrics.convergence(track(np.where(AGE < 43, TRUTH + 20, TRUTH))) == pytest.approx(hypot(0.2, 0.1))


@pytest.mark.parametrize("silence", [nan, inf])
def test_no_answer_earns_nothing(silence):
    scores = metrics.summarise([track(np.full(100, silence))], alpha=0.2)
    assert [scores[key] for key in ("answered", "prognostic_horizon", "alpha_lambda", "relative_accuracy")] == [0] * 4
    assert scores["coverage"] is None


@pytest.mark.parametrize(
    ("onset", "verdict"), [(39, "early"), (40, "timely"), (95, "timely"), (96, "late"), (100, "missed")]
)
def test_alarms_are_judged_by_their_lead(onset, verdict):
    assert metrics.alarm_verdict(track(alarmed=onset <= AGE)) == verdict


def test_a_survivor_proves_only_the_alarms_it_long_outlived():
    survivor = track(alarmed=np.isin(AGE, [0, 20, 21, 90]), life=None)
    assert (metrics.false_alarms(survivor), metrics.checkpoints([survivor])) == (2, [])


def test_a_record_that_stops_early_is_scored_only_as_far_as_it_goes():
    scores = metrics.summarise([track(life=220.0)], alpha=0.2)
    assert [scores[key] for key in ("checkpoints", "missed", "prognostic_horizon")] == [2, 0, None]


def test_the_line_uses_only_the_past_and_agrees_with_least_squares():
    values = 50 - 0.3 * AGE + np.random.default_rng(0).normal(size=100)
    values[5] = nan
    seen = np.isfinite(values) & (AGE <= 40)
    line = stats.linregress(AGE[seen], values[seen])
    low, median, high = straight_line(AGE + 1e6, values, limit=10)[:, 40]
    assert low < median == pytest.approx((10 - line.intercept) / line.slope - 40)
    assert median < high
    assert straight_line(AGE, values, limit=99)[1, 40] == inf


def test_age_alone_counts_only_units_that_lived_as_long():
    assert by_age_alone(np.array([0.0, 150, 400]), [100, 200, 300])[1].tolist() == [200, 100, 0]


def test_the_cheapest_time_matches_the_age_replacement_optimum():
    weibull, ages = stats.weibull_min(3, scale=1000), np.arange(1.0, 2000)
    costs = (1 + 4 * weibull.cdf(ages)) / weibull.sf(ages).cumsum()
    best = cheapest_replacement(Life(tuple(weibull.ppf(LEVELS))), age=0, planned=1, unplanned=5)
    assert best.act_in == pytest.approx(ages[costs.argmin()], rel=0.1)
    assert best.cost_rate == pytest.approx(costs.min(), rel=0.02)


def test_dearer_failures_bring_the_work_forward():
    life = Life(tuple(stats.lognorm(0.3, scale=500).ppf(LEVELS)))
    times = [cheapest_replacement(life, 500, 1, unplanned).act_in for unplanned in (1, 2, 5, 1000)]
    assert inf == times[0] > times[1] > times[2] > times[3] == 0
    assert cheapest_replacement(SPENT, 500, 1, 5).act_in == 0
    assert cheapest_replacement(UNBOUNDED, 500, 1, 5) is None
