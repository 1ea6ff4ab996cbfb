import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearline.core.config.assets import AssetType
from wearline.models.reliability.regression import PublishedRegression, Reference, Row, SafeRegression, regression_for

DIESEL = {"blow_by": Reference(28, 57.966, 120), "p1": Reference(8, 7.211, 6.5), "p2": Reference(2.5, 2.125, 1.8)}


def reading(*values):
    return dict(zip(DIESEL, values, strict=True))


def noisy_rows(count, seed):
    """Blow-by tells the life well, though not as the handbook has it; the pressures tell it badly."""
    random = np.random.default_rng(seed)
    rows = []
    for used in random.uniform(0.05, 0.9, count):
        wears = np.clip(random.normal([used**3, used, used], [0.002, 0.15, 0.15]), 0, 0.97)
        values = [r.nominal + wear * (r.limit - r.nominal) for r, wear in zip(DIESEL.values(), wears, strict=True)]
        rows.append(Row(reading(*values), 500 * (1 - used)))
    return rows


HANDBOOK, FITTED = SafeRegression(DIESEL, 500), SafeRegression(DIESEL, 500, noisy_rows(80, 1))


def test_published_form_on_its_rounded_rows():
    rounded = reading(Reference(1, 2.07, 4.30), Reference(1, 0.90, 0.81), Reference(1, 0.85, 0.72))
    regression = PublishedRegression(rounded, 500)
    assert list(regression.coefficients.values()) == pytest.approx([-0.065, -5.413, 6.478], abs=1e-3)
    assert regression.life(reading(60 / 28, 7 / 8, 2 / 2.5)).median == pytest.approx(153.3, abs=0.05)


def test_published_form_is_unsafe():
    regression = PublishedRegression(DIESEL, 500)
    lives = [regression.life(reading(*values)).median for values in [(60, 7, 2), (60, 7, 2.05), (28, 6.5, 2.5)]]
    assert lives[0] == pytest.approx(158.9, abs=0.05)
    assert lives[1:] == pytest.approx([222, 993], abs=0.5)


def test_safe_form_lies_among_the_parameters_taken_alone():
    alone = [500 * share for share in HANDBOOK.shares(reading(60, 7, 2)).values()]
    assert alone == pytest.approx([241.8, 175.8, 153.8], abs=0.05)
    assert HANDBOOK.life(reading(60, 7, 2)).median == pytest.approx(183.8, abs=0.05)
    assert HANDBOOK.life({"p1": 7}).median == pytest.approx(175.8, abs=0.05)
    assert HANDBOOK.life({}) is None


@given(st.floats(0, 150), st.floats(6, 9), st.floats(1.5, 3), st.sampled_from(list(DIESEL)), st.floats(0, 1))
def test_a_worse_reading_never_lengthens_life_and_any_limit_ends_it(blow_by, p1, p2, name, step):
    levels, reference = reading(blow_by, p1, p2), DIESEL[name]
    worse = {**levels, name: levels[name] + step * (reference.limit - reference.nominal)}
    for regression in (HANDBOOK, FITTED):
        assert np.all(np.array(regression.life(worse).quantiles) - 1e-9 <= regression.life(levels).quantiles)
        assert regression.life({**levels, name: reference.limit}).high == 0


def test_more_rows_improve_it():
    def error(regression):
        return np.mean([abs(np.log(regression.life(row.values).median / row.life_left)) for row in noisy_rows(200, 2)])

    assert error(FITTED) < 0.5 * error(HANDBOOK)
    assert max(FITTED.weights, key=FITTED.weights.get) == "blow_by"


def configured(**changes):
    parameters = {name: reference._asdict() for name, reference in DIESEL.items()}
    return regression_for(AssetType.model_validate({"rated_life": 500, "parameters": parameters, **changes}))


def test_the_configuration_chooses_the_form():
    assert configured().life(reading(28, 6.5, 2.5)).median == 0
    assert configured(regression={"form": "published"}).life(reading(28, 6.5, 2.5)).median > 990
    assert configured(parameters={"a": {"limit": 1}}) is None


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rated_life": None}, "rated_life"),
        ({"parameters": {"a": {"nominal": 1, "midlife": 5, "limit": 3}}}, "between"),
        ({"regression": {"rows": [{"life_left": 9, "values": {"blowby": 1}}]}}, "Did you mean 'blow_by'"),
        ({"regression": {"rows": [{"life_left": 9, "values": {"blow_by": 1}}]}}, "lacks"),
    ],
)
def test_an_incomplete_configuration_names_the_cause(changes, cause):
    with pytest.raises(ValueError, match=cause):
        configured(**changes)
