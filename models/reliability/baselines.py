"""Simple forecasts to compare Wearline's with. Each returns three rows: the 5 %, median and 95 % life left."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit


def straight_line(usage: np.ndarray, values: np.ndarray, limit: float) -> np.ndarray:
    """At each usage, fit a straight line to the readings so far, and find where it meets the limit.

    >>> straight_line(np.arange(4.0), np.arange(4.0), limit=10)[:, -1].round(6).tolist()
    [7.0, 7.0, 7.0]
    """
    seen = np.isfinite(values)
    if not seen.any():
        return np.full((3, len(usage)), np.nan)
    first = values[seen][0]
    direction = 1.0 if limit >= first else -1.0
    now = usage - usage[0]
    x, y, count = np.where(seen, now, 0), np.where(seen, direction * (values - first), 0), seen.cumsum()
    with np.errstate(all="ignore"):
        mean_x, mean_y = x.cumsum() / count, y.cumsum() / count
        sxx = (x * x).cumsum() - count * mean_x**2
        slope = ((x * y).cumsum() - count * mean_x * mean_y) / sxx
        variance = np.maximum((y * y).cumsum() - count * mean_y**2 - slope**2 * sxx, 0) / (count - 2)
        beyond_mean = (abs(limit - first) - mean_y) / slope
        half = stdtrit(count - 2, 0.95) * np.sqrt(variance * (1 + 1 / count + beyond_mean**2 / sxx)) / slope
        lives = np.maximum(mean_x + beyond_mean - now + np.outer([-1, 0, 1], half), 0)
    return np.where(count < 3, np.nan, np.where(slope > 0, lives, np.inf))


def by_age_alone(age: np.ndarray, other_lives: Sequence[float]) -> np.ndarray:
    """At each age, take the life that the other units still had left when they were that old."""
    lives = np.sort(other_lives)
    if not len(lives):
        return np.full((3, len(age)), np.nan)
    outlived = np.minimum(np.searchsorted(lives, age, side="right"), len(lives) - 1)
    ranks = outlived + np.outer([0.05, 0.5, 0.95], len(lives) - 1 - outlived)
    return np.maximum(np.interp(ranks, np.arange(len(lives)), lives) - age, 0)
