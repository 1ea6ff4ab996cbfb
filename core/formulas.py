"""Computed parameters: checking an expression's units, and working out its value."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce
from math import isclose, isfinite, nan
from typing import Any

import numpy as np

from . import limits
from .expressions import Application, Constant, Expression, Variable, parse_expression
from .text import did_you_mean
from .units import in_base_units, multiplied

Inputs = Mapping[str, Any]  # The values are floats, or arrays that all have the same length.
_Evaluate = Callable[[Inputs, Inputs], Any]  # It takes the present inputs and the earlier ones.

_PLAIN_FUNCTIONS = {"exp": np.exp, "ln": np.log, "log10": np.log10}


@dataclass(frozen=True, slots=True)
class Formula:
    """One computed parameter. Its inputs are measured parameters, conditions or `usage`, never computed ones.

    >>> units = (("before", "bar"), ("after", "kPa"), ("drop", "kPa"))
    >>> drop = compile_formulas(units, (("drop", "before - after", None),))["drop"]
    >>> drop.inputs, drop({"before": 4.0, "after": 350.0})
    (('before', 'after'), 50.0)
    """

    inputs: tuple[str, ...]
    # None unless the expression uses `increase`. Then a value is due whenever usage has grown, and by at least this
    # much, since the last value. The inputs of that last value are `earlier`, and `usage` is always one of them.
    over: float | None
    _evaluate: _Evaluate = field(repr=False, compare=False)

    def __call__(self, inputs: Inputs, earlier: Inputs | None = None) -> Any:
        """The value in the parameter's unit, or an array of them. It is NaN where there is no finite result."""
        with np.errstate(all="ignore"):
            result = self._evaluate(inputs, earlier or dict.fromkeys(self.inputs, nan))
        if np.ndim(result):
            return np.where(np.isfinite(result), result, nan)
        return float(result) if isfinite(result) else nan


@dataclass(frozen=True, slots=True)
class _Term:
    """Part of an expression. In base units, its value is what `evaluate` gives × scale + offset."""

    evaluate: _Evaluate
    label: str  # Error messages show this as the term's unit.
    powers: dict[str, float] = field(default_factory=dict)
    scale: float = 1.0
    offset: float = 0.0
    # This is the sum of the inputs' factors. It is 0 for a difference, which is the same number in °C and in K.
    weight: float = 1.0
    factor: float = 1.0  # This is the product of the plain numbers that multiply the whole term.
    constant: float | None = None  # It is set for a plain number, which takes the unit of what it is added to.

    def without_offset(self) -> _Term:
        return self.on_scale(self.scale, 0.0)

    def on_scale(self, scale: float, offset: float) -> _Term:
        times, plus, inner = _tidy(self.scale / scale), _tidy((self.offset - offset) / scale), self.evaluate
        evaluate: _Evaluate = inner if (times, plus) == (1, 0) else lambda *at: inner(*at) * times + plus
        return replace(self, evaluate=evaluate, scale=scale, offset=offset)


@lru_cache(maxsize=256)
def compile_formulas(
    units: tuple[tuple[str, str], ...], parameters: tuple[tuple[str, str | None, float | None], ...]
) -> dict[str, Formula]:
    """Take the unit of each of a type's values, and each parameter's `expression` and `over`.

    Raise ValueError for an expression that can't be read, or whose units don't fit.
    """
    texts = {name: text for name, text, _ in parameters if text is not None}
    formulas = {}
    for name, text, over in parameters:
        try:
            formula = None if text is None else _Compiler(dict(units), texts).formula(name, over)
        except ValueError as error:
            raise ValueError(f"parameters.{name}.expression: {error}") from None
        except ArithmeticError:
            raise ValueError(f"parameters.{name}.expression: its numbers are too large or too small") from None
        if over is not None and (formula is None or formula.over is None):
            raise ValueError(f"parameters.{name}.over: this key applies only to an expression that uses increase()")
        if formula:
            formulas[name] = formula
    return formulas


class _Compiler:
    def __init__(self, units: Mapping[str, str], texts: Mapping[str, str]) -> None:
        self._units, self._texts = units, texts
        self._inputs: dict[str, None] = {}
        self._open: list[str] = []  # These computed parameters are being compiled. The outermost comes first.
        self._terms = 0
        self._increases = 0
        self._units_used = 0

    def formula(self, name: str, over: float | None) -> Formula:
        term = self._computed(name)
        if not self._inputs:
            raise ValueError("it names no measured value")
        inputs = (*self._inputs, *(["usage"] if self._increases and "usage" not in self._inputs else []))
        return Formula(inputs, (over or 0.0) if self._increases else None, term.evaluate)

    def _computed(self, name: str) -> _Term:
        if name in self._open:
            raise ValueError(f"{name} is computed from itself: {' from '.join([*self._open, name])}")
        self._open.append(name)
        before = self._units_used
        term = self._term(parse_expression(self._texts[name]))
        self._open.pop()
        unit = self._units[name]
        # Where nothing in the expression has a unit, there is nothing to check or to convert.
        term = _in_unit(term, unit) if self._units_used > before else _with_unit(term.evaluate, unit)
        self._units_used += bool(unit)
        return term

    def _term(self, tree: Expression) -> _Term:
        self._terms += 1
        if self._terms > limits.EXPRESSION_TERMS:
            raise ValueError(f"an expression has at most {limits.EXPRESSION_TERMS} terms")
        if isinstance(tree, Constant):
            self._units_used += bool(tree.unit)
            return _plain(tree.value) if tree.unit is None else _with_unit(_plain(tree.value).evaluate, tree.unit)
        if isinstance(tree, Variable):
            return self._variable(tree.name)
        return self._increase(tree) if tree.operator == "increase" else self._application(tree)

    def _variable(self, name: str) -> _Term:
        if name in self._texts:
            return self._computed(name)
        if name not in self._units:
            hint = did_you_mean(name, self._units)
            raise ValueError(f"{name!r} is not usage, nor a parameter or condition of this type.{hint}")
        self._inputs[name] = None
        self._units_used += bool(self._units[name])
        term = _with_unit(lambda now, _: np.float64(now[name]), self._units[name])
        return term if self._units[name] else replace(term, label=f"no unit ({name})")

    def _increase(self, tree: Application) -> _Term:
        before = self._increases
        counter = self._term(tree.arguments[0])
        if self._increases > before:
            raise ValueError("increase() can't be taken of another increase")
        self._increases += 1

        def evaluate(now: Inputs, earlier: Inputs) -> Any:
            step = counter.evaluate(now, earlier) - counter.evaluate(earlier, earlier)
            return np.where(step < 0, nan, step)  # A counter that falls has been reset, so the amount is unknown.

        return _Term(evaluate, counter.label, counter.powers, counter.scale, weight=0)

    def _application(self, tree: Application) -> _Term:
        terms = [self._term(argument) for argument in tree.arguments]
        term = _applied(tree.operator, terms)
        if any(each.constant is None for each in terms):
            return term
        with np.errstate(all="ignore"):
            value = float(term.evaluate({}, {}))
        if not isfinite(value):
            raise ValueError("some of its plain numbers have no finite result")
        return _plain(value)


def _plain(value: float) -> _Term:
    number = np.float64(value)
    return _Term(lambda *_: number, "no unit", weight=0, constant=value)


def _with_unit(evaluate: _Evaluate, unit: str) -> _Term:
    return _Term(evaluate, unit or "no unit", *in_base_units(unit))


def _applied(operator: str, terms: Sequence[_Term]) -> _Term:
    first = terms[0]
    if operator in ("+", "-"):
        return _sum(first, terms[1], 1 if operator == "+" else -1)
    if operator in ("*", "/"):
        return _product(first, terms[1], 1 if operator == "*" else -1)
    if operator in ("^", "sqrt"):
        return _power(first, terms[1] if operator == "^" else _plain(0.5))
    if operator == "mean":
        return _product(reduce(lambda total, term: _sum(total, term, 1), terms), _plain(len(terms)), -1)
    if operator in ("min", "max"):
        return reduce(lambda one, other: _extreme(one, other, np.minimum if operator == "min" else np.maximum), terms)
    if operator == "abs":
        size = first.without_offset()
        return replace(size, evaluate=lambda *at: np.abs(size.evaluate(*at)))
    ratio = _ratio(first, operator)
    return _Term(lambda *at: _PLAIN_FUNCTIONS[operator](ratio(*at)), "no unit")


def _alike(left: _Term, right: _Term) -> tuple[_Term, _Term]:
    """Two terms that are added or compared. A plain number is taken to be in the other's unit."""
    if left.constant is not None:
        left = replace(left, label=right.label, powers=right.powers, scale=right.scale)
    elif right.constant is not None:
        right = replace(right, label=left.label, powers=left.powers, scale=left.scale)
    if left.powers != right.powers:
        raise ValueError(f"a value in {left.label} can't be added to or compared with one in {right.label}")
    return left, right


def _sum(left: _Term, right: _Term, sign: int) -> _Term:
    left, right = _alike(left, right)
    one, other = left.evaluate, right.on_scale(left.scale, right.offset).evaluate
    offset, weight = left.offset + sign * right.offset, left.weight + sign * right.weight
    return _Term(lambda *at: one(*at) + sign * other(*at), left.label, left.powers, left.scale, offset, weight)


def _extreme(left: _Term, right: _Term, pick: Any) -> _Term:
    if left.constant is not None:
        left, right = right, left
    left, right = _alike(left, right)
    other = right.evaluate if right.constant is not None else right.on_scale(left.scale, left.offset).evaluate
    return replace(left, evaluate=lambda *at: pick(left.evaluate(*at), other(*at)), factor=1.0, constant=None)


def _product(left: _Term, right: _Term, exponent: int) -> _Term:
    combine: Any = np.multiply if exponent == 1 else np.divide
    if left.constant is not None and exponent == 1:
        left, right = right, left
    if right.constant is None:
        left, right = left.without_offset(), right.without_offset()
    elif right.constant == 0 and exponent == -1:
        raise ValueError("it divides by zero")

    def evaluate(*at: Inputs) -> Any:
        return combine(left.evaluate(*at), right.evaluate(*at))

    if right.constant is not None:
        times = right.constant**exponent
        offset, weight, factor = left.offset * times, left.weight * times, left.factor * times
        return _Term(evaluate, left.label, left.powers, left.scale, offset, weight, factor)
    term = _Term(
        evaluate,
        f"{left.label} {'×' if exponent == 1 else 'per'} {right.label}",
        multiplied(left.powers, right.powers, exponent),
        left.scale * right.scale**exponent,
        weight=left.weight * (right.weight if exponent == 1 else 1),
        factor=(left.factor if left.constant is None else left.constant) * (right.factor or 1) ** exponent,
    )
    # A unit such as kPa per bar is a plain ratio.
    return term.on_scale(1.0, 0.0) if left.powers and not term.powers else term


def _power(base: _Term, exponent: _Term) -> _Term:
    if (power := exponent.constant) is None:
        ratio, raised = _ratio(base, "a power that is not a plain number"), _ratio(exponent, "an exponent")
        # Adding zero times both keeps a missing input missing, although 1 to any power is 1.
        return _Term(lambda *at: np.power(x := ratio(*at), y := raised(*at)) + 0 * (x + y), "no unit")
    if power == 0:
        raise ValueError("anything to the power of 0 is 1")
    base = base.without_offset()
    powers = multiplied({}, base.powers, power)
    return _Term(
        lambda *at: np.power(base.evaluate(*at), power), f"({base.label})^{power:g}", powers, base.scale**power
    )


def _ratio(term: _Term, use: str) -> _Evaluate:
    if term.powers:
        raise ValueError(f"{use} needs a value with no unit, not one in {term.label}; divide it by 1 [its unit] first")
    return term.on_scale(1.0, 0.0).evaluate


def _in_unit(term: _Term, unit: str) -> _Term:
    """Convert the term to the unit of the computed parameter."""
    wanted = _with_unit(term.evaluate, unit)
    if term.powers != wanted.powers:
        if not unit:
            raise ValueError(f"its result is in {term.label}, so give the parameter a unit")
        raise ValueError(f"its result is in {term.label}, which can't be converted to {unit}")
    conversion = term.scale / wanted.scale
    if not isclose(conversion, 1) and isclose(conversion, abs(term.factor), rel_tol=1e-3):
        raise ValueError(f"leave out the factor {abs(term.factor):g}: the result is converted to {unit} without it")
    is_difference = abs(term.weight) < 1e-9
    converted = term.on_scale(wanted.scale, 0.0 if is_difference else wanted.offset)
    return replace(converted, label=wanted.label, factor=1.0)


def _tidy(number: float) -> float:
    """Round away the last digits, so that 100 kPa are exactly 1 bar."""
    return float(f"{number:.13g}")
