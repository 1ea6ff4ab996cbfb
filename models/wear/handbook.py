"""A life from one reading, where a handbook gives the wear exponent or the rated life."""

from __future__ import annotations

from math import exp
from statistics import NormalDist

from ...core.life import LEVELS, Life

_SPREAD = 0.45  # With this spread of log life, a handbook is within a factor of two nine times in ten.
_FACTORS = tuple(exp(_SPREAD * NormalDist().inv_cdf(level)) for level in LEVELS)
_LEAST_WEAR = 0.02  # Below this, a reading says more about the sensor's noise than about the wear.


def handbook_life(age: float, wear: float, exponent: float | None, rated_life: float | None) -> Life | None:
    """With wear = (age / whole life) ^ exponent.

    >>> round(handbook_life(1200, 0.4, 1.5, None).median, 2)
    1010.42
    """
    used = min(max(wear, 0.0), 1.0) ** (1 / (exponent or 1.0))
    if exponent and age > 0 and wear >= _LEAST_WEAR and used > 0:
        median = age * (1 / used - 1)
    elif rated_life:
        median = rated_life * (1 - used)
    else:
        return None
    return Life(tuple(median * factor for factor in _FACTORS))
