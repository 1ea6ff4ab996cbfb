"""A fleet's common course of wear: U = s^γ(s), where s is the share of life used and γ is a quadratic in s."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..wear.laws import Array
from .stored import FleetModelPart, Numbers

SHARES = np.linspace(0.0, 1.0, 401)
OWN_START = 0.7  # This share of a first reading's offset from the fleet's is real. The rest is noise or run-in.


class WearShape(FleetModelPart):
    exponent: Numbers  # These are the coefficients of γ, constant first.
    start: float  # New units show this much wear.
    most_when_new: float  # A record that starts with more wear than this began in midlife.

    def sizes(self) -> list[tuple[Array, tuple[int, ...]]]:
        return [(self.exponent, (3,))]

    @cached_property
    def course(self) -> Array:
        """The wear at each of `SHARES`. It rises strictly, so that it can be inverted."""
        return np.maximum.accumulate(_course(self.exponent, SHARES)) * (1 - 1e-6) + 1e-6 * SHARES


def _course(exponent: Array, shares: Array) -> Array:
    return shares ** np.clip(np.polynomial.polynomial.polyval(shares, exponent), 0.1, 30.0)


def most_when_new(starts: Array) -> float:
    """Judged from the less worn half, since the rest may be records that began in midlife."""
    lower, middle = np.quantile(starts, (0.1, 0.5))
    return float(min(middle + 0.1 + 2.5 * (middle - lower), lower + 0.35))


def fit_shape(shares: Array, wear: Array, weights: Array, start: float, most_when_new: float) -> WearShape:
    """`wear` is each unit's share of its own way from its start to the limit."""
    from scipy.optimize import least_squares

    def misses(exponent: Array) -> Array:
        # Roots let the small early wear count. The last terms keep γ constant unless the data say otherwise.
        scaled = np.sqrt(_course(exponent, shares) + 0.02) - np.sqrt(np.maximum(wear, 0.0) + 0.02)
        return np.concatenate([np.sqrt(weights) * scaled, 0.003 * exponent[1:]])

    exponent = least_squares(misses, np.array([1.0, 0.0, 0.0])).x
    return WearShape(exponent=exponent, start=start, most_when_new=most_when_new)
