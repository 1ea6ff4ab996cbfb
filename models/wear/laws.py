"""The wear laws. Each is value = start + rise · curve(x, shape), where x runs from 0 to 1 over the record so far."""

from __future__ import annotations

from abc import ABC, abstractmethod
from importlib import import_module
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ...core.text import did_you_mean

Array = NDArray[np.floating]
_STEPS = 128  # A shape parameter has this many values. A refit tries a few, and then more around the best.


class Law(ABC):
    """A family of curves. Name your own in a parameter's `laws`, as "package.module:Class".

    >>> class SquareRoot(Law):
    ...     name, formula = "square_root", "start + rise·√(x / span)"
    ...     def curve(self, x, shape):
    ...         return np.sqrt(x)
    >>> SquareRoot().curve(np.array([0.25, 4.0]), SquareRoot.shapes[0]).tolist()
    [0.5, 2.0]
    """

    name: str
    formula: str = "start + rise·curve(x / span)"
    shapes: Array = np.empty((1, 0))  # It has a row for each candidate. A single column must be in order.
    prior: float = 1.0  # This is its weight before any reading.

    @abstractmethod
    def curve(self, x: Array, shape: Array) -> Array:
        """Finite from 0 to 1 and higher at 1 than at 0. Beyond 1 it is the forecast, and may be infinite."""

    def coefficients(self, start: float, rise: float, shape: Array, span: float) -> dict[str, float]:
        """The numbers in `formula`."""
        return {"start": start, "rise": rise, "span": span} | {f"shape{i + 1}": s for i, s in enumerate(shape)}


def _geometric(low: float, high: float) -> Array:
    return np.geomspace(low, high, _STEPS)[:, None]


class Line(Law):
    name, formula, prior = "line", "a + b·x", 8.0

    def curve(self, x: Array, shape: Array) -> Array:
        return x

    def coefficients(self, start: float, rise: float, shape: Array, span: float) -> dict[str, float]:
        return {"a": start, "b": rise / span}


class Quadratic(Law):
    name, formula, prior = "quadratic", "a + b·x + c·x²", 0.1
    shapes = np.linspace(-0.8, 1.2, _STEPS)[:, None]

    def curve(self, x: Array, shape: Array) -> Array:
        return x + shape[0] * x * (x - 1)

    def coefficients(self, start: float, rise: float, shape: Array, span: float) -> dict[str, float]:
        return {"a": start, "b": rise * (1 - shape[0]) / span, "c": rise * shape[0] / span**2}


class Cubic(Law):
    name, formula, prior = "cubic", "a + b·x + c·x² + d·x³", 0.8
    shapes = np.array([(bend, twist) for twist in (0.1, 0.3, 0.7) for bend in (-0.3, 0.1, 0.5, 0.8, 1.1)])

    def curve(self, x: Array, shape: Array) -> Array:
        return x + x * (x - 1) * (shape[0] + shape[1] * (2 * x - 1))

    def coefficients(self, start: float, rise: float, shape: Array, span: float) -> dict[str, float]:
        bend, twist = shape
        b, c, d = 1 - bend + twist, bend - 3 * twist, 2 * twist
        return {"a": start, "b": rise * b / span, "c": rise * c / span**2, "d": rise * d / span**3}


class Power(Law):
    name, formula, prior = "power", "a + b·x^γ", 1.8
    shapes = _geometric(0.3, 5.0)

    def curve(self, x: Array, shape: Array) -> Array:
        return x ** shape[0]

    def coefficients(self, start: float, rise: float, shape: Array, span: float) -> dict[str, float]:
        return {"a": start, "b": rise / span ** shape[0], "γ": shape[0]}


class Exponential(Law):
    name, formula, prior = "exponential", "a + b·exp(c·x)", 3.7
    shapes = _geometric(0.1, 12.0)

    def curve(self, x: Array, shape: Array) -> Array:
        return np.expm1(shape[0] * x) / np.expm1(shape[0])

    def coefficients(self, start: float, rise: float, shape: Array, span: float) -> dict[str, float]:
        b = rise / np.expm1(shape[0])
        return {"a": start - b, "b": b, "c": shape[0] / span}


class Saturating(Law):
    name, formula, prior = "saturating", "a − b·exp(−c·x)", 0.4
    shapes = _geometric(0.2, 12.0)

    def curve(self, x: Array, shape: Array) -> Array:
        return np.expm1(-shape[0] * x) / np.expm1(-shape[0])

    def coefficients(self, start: float, rise: float, shape: Array, span: float) -> dict[str, float]:
        b = -rise / np.expm1(-shape[0])
        return {"a": start + b, "b": b, "c": shape[0] / span}


class Logarithmic(Law):
    name, formula, prior = "logarithmic", "a + b·ln(1 + c·x)", 0.1
    shapes = _geometric(0.3, 60.0)

    def curve(self, x: Array, shape: Array) -> Array:
        return np.log1p(shape[0] * x) / np.log1p(shape[0])

    def coefficients(self, start: float, rise: float, shape: Array, span: float) -> dict[str, float]:
        return {"a": start, "b": rise / np.log1p(shape[0]), "c": shape[0] / span}


class Hyperbola(Law):
    name, formula, prior = "hyperbola", "(a·x − b) / (c − x)", 0.8
    shapes = _geometric(0.03, 10.0)  # This is how far ahead the pole lies.

    def curve(self, x: Array, shape: Array) -> Array:
        gap = 1 + shape[0] - x
        return np.where(gap > 0, shape[0] * x / np.where(gap > 0, gap, 1.0), np.inf)

    def coefficients(self, start: float, rise: float, shape: Array, span: float) -> dict[str, float]:
        pole = (1 + shape[0]) * span
        return {"a": rise * shape[0] - start, "b": -start * pole, "c": pole}


class RunInWearOut(Law):
    name, formula, prior = "run_in_wear_out", "a + b·(1 − exp(−x/τ)) + c·(exp(d·x) − 1)", 1.6
    # A shape is the run-in's share of the wear, its length, and the bend of the wear-out.
    shapes = np.array(list(product((0.15, 0.4), (0.04, 0.15), (0.1, 1.2, 3.0))))

    def curve(self, x: Array, shape: Array) -> Array:
        share, length, bend = shape
        return -share * np.expm1(-x / length) + (1 - share) * np.expm1(bend * x) / np.expm1(bend)

    def coefficients(self, start: float, rise: float, shape: Array, span: float) -> dict[str, float]:
        share, length, bend = shape
        c = rise * (1 - share) / np.expm1(bend)
        return {"a": start, "b": rise * share, "τ": length * span, "c": c, "d": bend / span}


class Knee(Law):
    """Steady wear that a steep front overtakes."""

    name, formula, prior = "knee", "a + b·x + c·exp(d·x)", 0.15
    # A shape is the front's share of the wear, and its steepness.
    shapes = np.array(list(product((0.05, 0.15, 0.35, 0.6), (5.0, 12.0))))

    def curve(self, x: Array, shape: Array) -> Array:
        return (1 - shape[0]) * x + shape[0] * np.exp(shape[1] * (x - 1))

    def coefficients(self, start: float, rise: float, shape: Array, span: float) -> dict[str, float]:
        share, steepness = shape
        c = rise * share * np.exp(-steepness)
        return {"a": start, "b": rise * (1 - share) / span, "c": c, "d": steepness / span}


class TwoStage(Law):
    """One steady rate, then another."""

    name, formula, prior = "two_stage", "a + b·x + c·|x − d|", 0.7
    # A shape is where the rate changes, and the old rate divided by the new one.
    shapes = np.array(list(product((0.25, 0.45, 0.65, 0.8), (0.05, 0.3, 0.6, 1.8))))

    def curve(self, x: Array, shape: Array) -> Array:
        turn, before = shape
        return before * np.minimum(x, turn) + np.maximum(x - turn, 0)

    def coefficients(self, start: float, rise: float, shape: Array, span: float) -> dict[str, float]:
        turn, before = shape
        c = rise * (1 - before) / 2
        return {"a": start - c * turn, "b": (rise - c) / span, "c": c / span, "d": turn * span}


BUILT_IN: dict[str, Law] = {
    law.name: law()
    for law in (
        Line, Quadratic, Cubic, Power, Exponential, Saturating, Logarithmic, Hyperbola, RunInWearOut, Knee, TwoStage,
    )
}  # fmt: skip


def find_law(name: str) -> Law:
    if name in BUILT_IN:
        return BUILT_IN[name]
    module, colon, attribute = name.partition(":")
    if not colon:
        raise InputError(
            f"There is no wear law {name!r}.{did_you_mean(name, BUILT_IN)} The laws are {', '.join(BUILT_IN)}; "
            'name your own as "package.module:Class".'
        )
    try:
        law = getattr(import_module(module), attribute)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(f"The wear law {name!r} can't be loaded: {error}. Is it on PYTHONPATH?") from None
    if not (isinstance(law, type) and issubclass(law, Law) and hasattr(law, "name")):
        raise InputError(f"The wear law {name!r} must be a subclass of wearline.models.Law, with a name.")
    return law()
