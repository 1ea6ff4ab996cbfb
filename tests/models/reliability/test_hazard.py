import json
from dataclasses import replace
from math import inf, isfinite
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearline.core.errors import InputError
from wearline.models.reliability.hazard import HazardModel
from wearline.models.reliability.hazard_fit import fit_hazard

KNOWN = HazardModel(("load",), (0, 1), ((1e-4, 2e-4), (1e-7, 3e-7)), (1.0,))
BEFORE, AFTER = {"load": 0.5}, {"load": 1.5}


def unit(usage, loads, life):
    return SimpleNamespace(usage=np.array(usage, float), conditions={"load": np.array(loads, float)}, life=life)


def simulated(model, count, seed):
    """Each unit changes its load once, and is watched for a random time."""
    random = np.random.default_rng(seed)
    units = []
    for _ in range(count):
        first, second = ({"load": load} for load in random.choice([0.0, 1.0, 2.0], 2))
        change, watched, fatal = random.uniform(300, 1500), random.uniform(1500, 4000), random.exponential()
        life = model.equivalent_age(fatal, first)
        if life > change:
            carried = model.advance(0, change, first)
            life = change + model.equivalent_age(fatal, second) - model.equivalent_age(carried, second)
        end = min(life, watched)
        loads = [first["load"], first["load"], (second if end > change else first)["load"]]
        units.append(unit([0, min(change, end), end], loads, life if life < watched else None))
    return units


def test_reference_values():
    cumulative = KNOWN.advance(0.0, 1000, BEFORE)
    rate, survival = KNOWN.rate_and_survival(cumulative, AFTER, 500)
    assert cumulative == pytest.approx(0.325)
    assert KNOWN.equivalent_age(cumulative, AFTER) == pytest.approx(580.68, abs=0.005)
    assert rate == pytest.approx(7.194e-4, abs=5e-8)
    assert survival == pytest.approx(0.6515, abs=5e-5)


def test_many_small_steps_equal_one():
    cumulative = 0.0
    for _ in range(1000):
        cumulative = KNOWN.advance(cumulative, 1, BEFORE)
    assert cumulative == pytest.approx(0.325, rel=1e-9)


@pytest.mark.parametrize("model", [KNOWN, replace(KNOWN, failures=4)])
def test_life_and_survival_agree(model):
    life = model.life(0.325, AFTER)
    survivals = [model.rate_and_survival(0.325, AFTER, left)[1] for left in (life.low, life.median, life.high)]
    assert survivals == pytest.approx([0.95, 0.5, 0.05], abs=1e-5)


def test_the_fit_recovers_known_coefficients_from_censored_lives():
    units = simulated(KNOWN, 12_000, seed=1)
    assert 0.1 < np.mean([unit.life is None for unit in units]) < 0.4
    fitted = fit_hazard(units, ["load"])
    assert fitted.powers == (0, 1)
    assert np.array(fitted.coefficients) == pytest.approx(np.array(KNOWN.coefficients), rel=0.15)


def test_a_condition_may_lower_the_rate_but_never_below_zero():
    fitted = fit_hazard(simulated(replace(KNOWN, coefficients=((5e-4, -2e-4), (7e-7, -3e-7))), 500, 2), ["load"])
    rates = [fitted.rate_and_survival(0.3, {"load": load}, 1)[0] for load in (0, 2, 50)]
    assert rates[0] > 2 * rates[1]
    assert 0 < rates[2] <= rates[1] * (1 + 1e-9)


def test_infant_mortality_is_a_rate_that_falls_with_age():
    lives = 1000 * np.random.default_rng(0).weibull(0.5, 3000)
    fitted = fit_hazard([unit([0, min(life, 3000)], [1, 1], life if life < 3000 else None) for life in lives], [])
    fitted = HazardModel.from_dict(json.loads(json.dumps(fitted.to_dict())))
    new, young, old = (fitted.rate_and_survival(fitted.advance(0, age, {}), {}, 100)[0] for age in (0, 10, 1000))
    assert inf > new > young and (young, old) == pytest.approx((5e-3, 5e-4), rel=0.15)
    assert fitted.life(0, {}).median == pytest.approx(480, rel=0.2)


def test_a_bathtub_is_found_under_changing_conditions():
    bathtub = HazardModel(("load",), (-0.5, 4), ((2e-3, 2e-3), (2e-17, 4e-17)), (1.0,))
    fitted = fit_hazard(simulated(bathtub, 2000, seed=3), ["load"])
    assert fitted.powers == bathtub.powers
    assert np.array(fitted.coefficients) == pytest.approx(np.array(bathtub.coefficients), rel=0.3, abs=0)


def test_wear_out_is_found_and_an_idle_condition_is_dropped():
    random = np.random.default_rng(3)
    lives = 1000 * random.weibull(5, 150)
    fitted = fit_hazard([unit(np.linspace(0, life, 99), random.normal(size=99), life) for life in lives], ["load"])
    life = fitted.life(0.0, {})
    assert fitted.conditions == ()
    assert (life.low, life.median, life.high) == pytest.approx((552, 929, 1245), rel=0.1)


def test_age_before_the_record_is_not_counted_as_survived():
    units = [unit([5000, 5100], [1, 1], 5100) for _ in range(5)]
    assert fit_hazard(units, ["load"], powers=[0]).coefficients[0][0] == pytest.approx(1 / 100, rel=1e-3)


def test_too_few_failures_give_no_model():
    assert fit_hazard([unit([0, 9], [1, np.nan], life) for life in (9, 12, None, None)], ["load"]) is None
    assert fit_hazard([], []) is None


@given(st.floats(0, 1e300), st.floats())
def test_any_reading_leaves_the_state_usable(step, load):
    cumulative = KNOWN.advance(0.1, step, {"load": load})
    rate, survival = KNOWN.rate_and_survival(cumulative, {"load": load}, 100)
    assert isfinite(cumulative) and 0 <= rate < inf and 0 <= survival <= 1
    assert KNOWN.life(cumulative, {"load": load}).low >= 0


def test_it_is_saved_exactly_and_damage_is_refused():
    saved = json.loads(json.dumps(KNOWN.to_dict()))
    assert HazardModel.from_dict(saved) == KNOWN
    for damage, cause in [({"version": 2}, "newer"), ({"powers": [0]}, "size"), ({"typical": [inf]}, "range")]:
        with pytest.raises(InputError, match=cause):
            HazardModel.from_dict(saved | damage)
