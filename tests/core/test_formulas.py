import contextlib
from math import isnan, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wearline.core import limits, parse_config
from wearline.core.config import AssetType
from wearline.core.errors import InputError

UNITS = {"before": "bar", "after": "kPa", "hot": "°C", "cold": "°F", "kelvin": "K", "oil": "L", "flow": "m3/h"}
UNITS |= {"p in": "psi", "starts": "starts", "wear": "mm", "raw": "", "Т1": "C"}
NOW = {"before": 4.0, "after": 350.0, "hot": 80.0, "cold": 68.0, "kelvin": 300.0, "oil": 130.0, "flow": 6.0}
NOW |= {"p in": 14.5037738, "starts": 50.0, "wear": 0.2, "raw": 7.0, "Т1": 40.0, "usage": 1100.0, "load": 0.5}
EARLIER = NOW | {"oil": 100.0, "usage": 1000.0}


def formula(expression, unit="", others=None, **keys):
    parameters = {name: {"unit": each} for name, each in UNITS.items()} | (others or {})
    parameters["result"] = {"expression": expression, "unit": unit, **keys}
    return AssetType.model_validate({"conditions": ["load"], "parameters": parameters}).formulas["result"]


@pytest.mark.parametrize(
    ("expression", "unit", "expected"),
    [
        ("before - after", "kPa", 50),
        ("after − before", "bar", -0.5),
        ("before - 1", "kPa", 300),
        ("before - 'p in' - 50 [kPa]", "bar", 2.5),
        ("after / before", "", 0.875),
        ("(before - after) / before", "%", 12.5),
        ("1 - after / before", "", 0.125),
        ("hot - cold", "°C", 60),
        ("hot - cold", "°F", 108),
        ("hot - kelvin", "K", 53.15),
        ("kelvin - 290 [K]", "°C", 10),
        ("hot - -5 [°C]", "K", 85),
        ("hot - Т1", "C", 40),
        ("hot + 5", "°F", 185),
        ("(hot + cold) / 2", "°C", 50),
        ("hot - mean(hot, cold, Т1)", "°C", 100 / 3),
        ("max(hot, cold, 70) - min(cold, Т1)", "K", 60),
        ("abs(cold - hot)", "°C", 60),
        ("(hot - cold) / load", "°C", 120),
        ("oil / usage", "mL/h", 130_000 / 1100),
        ("increase(oil) / increase(usage)", "L/h", 0.3),
        ("(before - after) / (flow / 3 [m3/h]) ^ 2", "kPa", 12.5),
        ("sqrt(wear * wear)", "µm", 200),
        ("wear / starts", "µm/start", 4),
        ("-raw ** 2 + 2 ^ 3 ^ 2 / 4 / 2", "", 15),
        ("log10(before / 4 [kPa]) + ln(exp(load))", "", 2.5),
        ("raw * 2", "bar", 14),
    ],
)
def test_values_and_units(expression, unit, expected):
    assert formula(expression, unit)(NOW, EARLIER) == pytest.approx(expected)


def test_inputs_are_the_measured_values():
    drop = {"drop": {"expression": "before - after", "unit": "kPa"}}
    specific = formula("drop / flow", "bar*h/m**3", drop)
    assert (specific.inputs, specific.over) == (("before", "after", "flow"), None)
    assert specific(NOW) == pytest.approx(0.5 / 6)


def test_a_counter_that_is_reset_or_stands_still_gives_no_value():
    rate = formula("increase(oil) / increase(usage)", "L/h", over=50)
    assert (rate.inputs, rate.over) == (("oil", "usage"), 50)
    assert all(isnan(rate(NOW, earlier)) for earlier in (EARLIER | {"oil": 900}, NOW, None))
    assert formula("increase(oil)", "L").inputs == ("oil", "usage")


@pytest.mark.parametrize(
    ("expression", "unit", "message"),
    [
        ("before - hot", "bar", "bar can't be added to .* °C"),
        ("before - load", "bar", r"no unit \(load\)"),
        ("before * after", "bar", "can't be converted to bar"),
        ("after / before", "bar", "can't be converted to bar"),
        ("before - after", "", "give the parameter a unit"),
        ("100 * after / before", "%", "leave out the factor 100"),
        ("ln(before)", "", "no unit"),
        ("befor - after", "bar", "Did you mean 'before'"),
        ("result + 1", "", "from itself"),
        ("increase(increase(oil))", "L", "another increase"),
        ("before -", "bar", "at the end"),
        ("before after", "bar", "character 8"),
        ("before / 0", "bar", "zero"),
        ("9 ^ 9 ^ 9 ^ 9 * raw", "", "finite"),
        ("2 + 2", "", "no measured value"),
        ("__import__('os').system('true')", "", "no function"),
        ("raw.__class__", "", "not usage"),
        ("(" * 100 + "raw" + ")" * 100, "", "nested"),
        ("raw+" * limits.EXPRESSION_LENGTH + "1", "", "characters"),
    ],
    ids=lambda value: value[:30],
)
def test_a_wrong_expression_names_its_cause(expression, unit, message):
    with pytest.raises(ValueError, match=message):
        formula(expression, unit)


def test_computed_parameters_cannot_double_without_end():
    doubled = {f"d{n + 1}": {"expression": f"d{n} + d{n}"} for n in range(40)} | {"d0": {}}
    with pytest.raises(ValueError, match="terms"):
        formula("d40", others=doubled)


def test_a_condition_cannot_be_computed():
    with pytest.raises(ValueError, match="can't be a condition"):
        formula("raw", others={"load": {"expression": "raw / 2"}})


def test_the_error_names_the_key():
    with pytest.raises(InputError, match=r"types\.pump: parameters\.wear\.over: .*increase"):
        parse_config("types.pump.parameters.wear.over = 5")


WORDS = ["raw", "load", "before", "hot", "usage", "2", "0", "1e300", "0.5", "3 [bar]", "1 [x/]", *"+-*/^(),'[ "]
WORDS += ["abs(", "sqrt(", "exp(", "ln(", "min(", "mean(", "increase("]
TREES = st.recursive(
    st.sampled_from(["raw", "load", "(after / before)", "(hot / cold)", "2", "0", "1e300", "0.5"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from(["-", "abs", "sqrt", "exp", "ln", "increase"]), inner)
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "max", "mean"]), inner, inner)
    ),
    max_leaves=6,
)


@settings(max_examples=400)
@given(
    TREES | st.lists(st.sampled_from(WORDS), max_size=8).map(" ".join) | st.text(max_size=12),
    st.lists(st.floats() | st.sampled_from([0.0, 1.0, nan]), min_size=2, max_size=4),
)
def test_any_text_is_refused_or_gives_the_same_for_floats_and_arrays(text, numbers):
    computed = None
    with contextlib.suppress(ValueError):
        computed = formula(text)
    if computed:
        now = {name: np.roll(numbers, place) for place, name in enumerate(computed.inputs)}
        singly = [computed({name: float(now[name][row]) for name in now}, NOW) for row in range(len(numbers))]
        assert computed(now, NOW) == pytest.approx(singly, nan_ok=True)
        assert not np.isinf(singly).any()
        assert isnan(computed(dict.fromkeys(now, nan), NOW))
