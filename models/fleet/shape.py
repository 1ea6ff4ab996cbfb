"""A fleet's common course of wear: U = s^γ(s), where s is the share of life used and γ is a quadratic in s."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..wear.laws import Array
from .stored import Numbers, Stored

_SHARES = np.linspace(0.0, 1.0, 201)


class WearShape(Stored):
    exponent: Numbers  # γ's coefficients, constant first
    start: float  # the wear that new units show
    start_spread: float

    def share_used(self, wear: float, start: float) -> float:
        return float(np.interp((wear - start) / max(1 - start, 1e-3), self._course, _SHARES))

    @cached_property
    def _course(self) -> Array:
        return np.maximum.accumulate(_course(self.exponent, _SHARES)) * (1 - 1e-6) + 1e-6 * _SHARES


def _course(exponent: Array, shares: Array) -> Array:
    return shares ** np.clip(np.polynomial.polynomial.polyval(shares, exponent), 0.1, 30.0)


def fit_shape(shares: Array, wear: Array, weights: Array, starts: Array) -> WearShape:
    """`wear` is each unit's share of its own way from its start to the limit."""
    from scipy.optimize import least_squares

    def misses(exponent: Array) -> Array:
        # Roots give the small early wear its say; the last term keeps γ constant unless the data object.
        scaled = np.sqrt(_course(exponent, shares) + 0.02) - np.sqrt(np.maximum(wear, 0.0) + 0.02)
        return np.concatenate([np.sqrt(weights) * scaled, 0.003 * exponent[1:]])

    exponent = least_squares(misses, np.array([1.0, 0.0, 0.0])).x
    return WearShape(exponent=exponent, start=float(np.median(starts)), start_spread=float(starts.std()))
