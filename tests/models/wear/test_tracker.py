import re
from math import inf

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearline.core import InputError, WearlineError
from wearline.core.life import LEVELS, UNBOUNDED, Life, earliest
from wearline.models.wear import Law, WearSettings, WearTracker
from wearline.models.wear.laws import BUILT_IN
from wearline.models.wear.least_squares import fit_law

SATURATION = np.arange(0.0, 20, 2), np.array([3.6, 16.1, 27.0, 36.5, 44.8, 52.0, 58.2, 63.6, 68.3, 72.4])
AVALANCHE = np.arange(0.0, 40, 5), np.array([0, 0.67, 1.56, 2.78, 4.54, 7.35, 12.5, 25])


def track(usage, values, **settings):
    tracker = WearTracker(WearSettings(**settings))
    for now, value in zip(usage, values, strict=True):
        tracker.learn(float(now), float(value))
    return tracker


def noisy(seed, count=60, exponent=1.6, noise=0.01):
    shares = np.linspace(0, 0.6, count)
    return 1000 * shares, shares**exponent + np.random.default_rng(seed).normal(0, noise, count)


@pytest.mark.parametrize("law", BUILT_IN.values(), ids=BUILT_IN)
class TestEveryLaw:
    def test_its_curves_are_finite_and_rise(self, law):
        for shape in law.shapes:
            curve = law.curve(np.linspace(0, 1, 50), shape)
            assert np.isfinite(curve).all() and curve[-1] > curve[0]

    def test_a_fit_recovers_its_own_curve(self, law):
        x = np.linspace(0, 200, 40)
        fit = fit_law(law, x, 5 - 3 * law.curve(x / 200, law.shapes[len(law.shapes) // 3]))
        assert fit.rms < 1e-4 and fit.r_squared > 0.9999

    def test_its_formula_and_coefficients_give_its_curve(self, law):
        x, shape = np.linspace(1, 250, 9), law.shapes[-1]
        spelling = str.maketrans({"·": "*", "−": "-", "^": "**", "²": "**2", "³": "**3"})
        names = law.coefficients(5.0, 3.0, shape, 200.0) | {"x": x, "exp": np.exp, "ln": np.log}
        formula = re.sub(r"\|(.+)\|", r"abs(\1)", law.formula.translate(spelling))
        assert eval(formula, names) == pytest.approx(5 + 3 * law.curve(x / 200, shape))

    def test_alone_it_forecasts_its_own_wear(self, law):
        x, shape = np.linspace(0, 1, 30), law.shapes[len(law.shapes) // 3]
        start, limit = law.curve(np.array([0.0, 1.2]), shape)
        forecast = track(100 * x, law.curve(x, shape), nominal=start, limit=limit, laws=(law.name,)).forecast()
        assert (forecast.model, forecast.life.median) == (law.name, pytest.approx(20, rel=0.1))


def test_saturation_reference_values():
    saturating, cubic = (fit_law(BUILT_IN[name], *SATURATION) for name in ("saturating", "cubic"))
    at_50 = np.array([50.0])
    assert list(saturating.coefficients.values()) == pytest.approx([99.663, 96.097, 0.07001], rel=1e-4)
    assert list(cubic.coefficients.values()) == pytest.approx([3.6217, 6.6257, -0.20765, 0.00288], rel=1e-3)
    assert (saturating.rms, cubic.rms) == pytest.approx((0.0277, 0.0183), abs=1e-4)
    assert (saturating.at(at_50)[0], cubic.at(at_50)[0]) == pytest.approx((96.76, 176.06), abs=0.01)
    assert (saturating.reaches(90), cubic.reaches(90)) == pytest.approx((32.81, 28.22), abs=0.01)
    assert cubic.forecast_error(at_50)[0] == pytest.approx(3.56, abs=0.01)


@pytest.mark.parametrize(
    ("count", "cubic", "by_cubic", "by_hyperbola"),
    [(5, [-0.00143, 0.12624, 0.00077, 0.00021], 74.0, 40.10), (8, [-0.4088, 0.5355, -0.04456, 0.00141], 51.2, 40.0)],
)
def test_avalanche_reference_values(count, cubic, by_cubic, by_hyperbola):
    x, y = (column[:count] for column in AVALANCHE)
    assert list(fit_law(BUILT_IN["cubic"], x, y).coefficients.values()) == pytest.approx(cubic, abs=6e-5)
    assert fit_law(BUILT_IN["cubic"], x, y).reaches(100) == pytest.approx(by_cubic, abs=0.06)
    assert fit_law(BUILT_IN["hyperbola"], x, y).reaches(100) == pytest.approx(by_hyperbola, abs=0.02)


def test_the_better_fitting_cubic_is_dropped_on_saturation():
    laws = {law.name: law for law in track(*SATURATION, limit=90).explain().laws}
    assert laws["cubic"].rms < laws["saturating"].rms
    assert "retrospective" in laws["cubic"].dropped and laws["saturating"].weight > 0.95


@given(st.integers(0, 999), st.sampled_from([1e-6, -1.0, 14.5, -1e9]), st.sampled_from([1e-3, 3600]), st.booleans())
def test_units_direction_and_origin_do_not_matter(seed, gain, clock, shifted):
    usage, wear = noisy(seed)
    plain = track(usage, wear, nominal=0, limit=1).forecast()
    other = track((usage + 40_000 * shifted) * clock, (wear + 7) * gain, nominal=7 * gain, limit=8 * gain).forecast()
    assert (other.status, other.model) == (plain.status, plain.model)
    assert other.life.quantiles == pytest.approx(plain.life.scaled(clock).quantiles, rel=1e-4)


@given(st.integers(0, 999), st.integers(0, 59))
def test_restored_state_gives_the_same_numbers(seed, cut):
    usage, wear = noisy(seed)
    saved = track(usage[:cut], wear[:cut], limit=1)
    restored = WearTracker.from_bytes(saved.settings, saved.to_bytes())
    for now, value in zip(usage[cut:], wear[cut:], strict=True):
        restored.learn(now, value)
    assert restored.forecast() == track(usage, wear, limit=1).forecast()


@given(st.integers(0, 999), st.lists(st.integers(0, 200), max_size=4))
def test_learning_in_batches_gives_the_same_state(seed, cuts):
    usage, wear = noisy(seed, count=200)
    usage = np.round(usage, -1)  # Some readings then share a usage.
    batched = WearTracker(WearSettings(limit=1))
    for rows in np.split(np.arange(200), sorted(cuts)):
        batched.learn_many(usage[rows], wear[rows])
    assert batched.to_bytes() == track(usage, wear, limit=1).to_bytes()


def test_a_newer_state_is_refused():
    with pytest.raises(WearlineError, match="upgrade"):
        WearTracker.from_bytes(WearSettings(), b"\x02" + bytes(40))


def test_it_answers_from_the_fourth_reading_and_narrows():
    usage, wear = noisy(1, count=13, exponent=1, noise=0.003)
    three, four, many = (track(usage[:n], wear[:n], nominal=0, limit=1).forecast() for n in (3, 4, 13))
    assert (three.status, four.status) == ("learning", "degrading")
    assert four.life.high / four.life.low > many.life.high / many.life.low


def test_a_handbook_answers_from_the_first_reading():
    assert track([1200], [0.4], nominal=0, limit=1, exponent=1.5).forecast().life.median == pytest.approx(1010.42, 1e-5)
    assert track([0], [0.25], nominal=0, limit=1, rated_life=800).forecast().life.median == pytest.approx(600)


def test_flat_noise_and_constants_are_stable():
    flat = [track(range(20), np.random.default_rng(seed).normal(60, 1, 20), limit=120) for seed in range(200)]
    assert sum(tracker.forecast().status != "stable" for tracker in flat) <= 2
    constant = track(range(20), [0.1] * 20, limit=1).forecast()
    assert (constant.status, constant.life.median) == ("stable", inf) and 0 < constant.life.low < inf


@pytest.mark.parametrize(("slope", "limit"), [(1, 100), (-1, 0)])
def test_limits_on_both_sides(slope, limit):
    forecast = track(range(20), 50 + slope * np.arange(20), lower=0, upper=100).forecast()
    assert (forecast.limit, forecast.life.median) == (limit, pytest.approx(31, rel=0.02))


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 0.02), (0.003, 0.1)])
def test_the_sampling_rate_changes_little_and_memory_not_at_all(noise, tolerance):
    def sampled(count):
        trackers = [track(*noisy(seed, count, noise=noise), nominal=0, limit=1) for seed in range(6)]
        return np.mean([tracker.forecast().life.median for tracker in trackers]), len(trackers[0].to_bytes())

    (sparse, sparse_bytes), (dense, dense_bytes) = sampled(100), sampled(20_000)
    assert (dense, dense_bytes) == (pytest.approx(sparse, rel=tolerance), sparse_bytes)


def test_a_steep_front_takes_the_lead_from_the_line():
    usage = np.arange(100.0)
    wear = usage / 400 + 0.4 * np.exp((usage - 99) / 6) + np.random.default_rng(0).normal(0, 0.002, 100)
    before, after = (track(usage[:n], wear[:n], nominal=0, limit=1).forecast() for n in (50, 100))
    assert (before.model, before.accelerating) == ("line", False)
    assert after.model != "line" and after.accelerating and after.life.median < 10


@pytest.mark.parametrize("slip", [-0.003, 0.0005, 0.003])
def test_one_odd_reading_does_not_bend_a_clean_record(slip):
    wear = np.arange(51) / 2000
    wear[-1] += slip
    assert track(range(51), wear, nominal=0, limit=1).forecast().life.median == pytest.approx(1950, rel=0.1)


def test_a_change_of_rate_is_followed():
    usage = np.arange(100.0)
    wear = np.maximum(usage - 45, 0) / 100 + usage / 2000 + np.random.default_rng(0).normal(0, 0.003, 100)
    forecast = track(usage, wear, nominal=0, limit=1).forecast()
    assert forecast.model == "two_stage" and forecast.life.low < 39.1 < forecast.life.high


def test_sparse_noisy_power_law_wear_is_forecast_evenly_over_its_exponents():
    records = (noisy(seed, 12, exponent) for seed, exponent in enumerate(np.linspace(1, 3, 200)))
    lives = [track(*record, nominal=0, limit=1).forecast().life for record in records]
    assert np.median([life.median for life in lives]) == pytest.approx(400, rel=0.15)
    assert np.mean([life.low < 400 < life.high for life in lives]) > 0.85


def test_the_interval_holds_early_in_life():
    usage = np.linspace(0, 0.1, 20)
    records = (usage + np.random.default_rng(seed).normal(0, 0.008, 20) for seed in range(100))
    lives = [track(usage, wear, nominal=0, limit=1).forecast().life for wear in records]
    assert np.mean([life.low < 0.9 < life.high for life in lives]) > 0.8


@given(st.lists(st.tuples(st.floats(0, 1e6), st.floats(-1e12, 1e12)), min_size=1, max_size=50))
def test_any_record_gives_an_ordered_life_or_none(rows):
    forecast = track(*zip(*sorted(rows), strict=True), nominal=0, limit=1e6).forecast()
    assert forecast.life is None or 0 <= forecast.life.low <= forecast.life.median <= forecast.life.high
    assert np.isfinite([forecast.level, forecast.wear, forecast.noise]).all()


class Root(Law):
    name = "root"

    def curve(self, x, shape):
        return np.sqrt(x)


def test_a_users_own_law_competes():
    tracker = track(range(26), np.sqrt(range(26)), nominal=0, limit=10, laws=("line", f"{__name__}:Root"))
    assert (tracker.explain().leader, tracker.forecast().life.median) == ("root", pytest.approx(75, rel=0.05))
    with pytest.raises(InputError, match="Did you mean 'hyperbola'"):
        WearSettings(laws=("hyperbole",))


def test_survivals_multiply():
    exponential = Life(tuple(-100 * np.log1p(-np.array(LEVELS))))
    both = earliest([exponential, exponential])
    # Between knots 0.1 apart the product is a parabola, which its chord misses by at most 0.1² / 4.
    assert [1 - (1 - exponential.chance_within(q)) ** 2 for q in both.quantiles] == pytest.approx(
        LEVELS, abs=0.1**2 / 4 + 1e-12
    )
    assert both.median == pytest.approx(50 * np.log(2), rel=0.005)
    assert earliest([exponential, UNBOUNDED]) == exponential and earliest([]).median == inf
