"""Removing the noise from a binned record without rounding off its knees."""

from __future__ import annotations

from math import sqrt

import numpy as np

from ..wear.laws import Array
from .compiled import compiled, inner

_REACHES = (1, 2, 4, 7, 12)  # Windows of this many bins to either side are tried.
_AGREEMENT = 1.3  # Two levels agree if their ranges of this many standard errors overlap.
_FEWEST_BINS = 4


@inner
def smooth_at(here: int, usage: Array, values: Array, counts: Array, noise: float) -> float:
    """One bin's value without its noise.

    It comes from a line through the widest window that agrees with all narrower ones (Lepski's method).
    """
    size, smoothed = len(usage), values[here]
    if size < _FEWEST_BINS:
        return smoothed
    margin = _AGREEMENT * noise / sqrt(counts[here])
    lowest, highest = smoothed - margin, smoothed + margin
    weight, total, per_span = counts[here], counts[here] * smoothed, 1 / (usage[-1] - usage[0])
    first = second = moment = 0.0
    done = 0
    for reach in _REACHES:
        for distance in range(done + 1, reach + 1):
            for other in (here - distance, here + distance):
                if 0 <= other < size:
                    offset = (usage[other] - usage[here]) * per_span
                    weight += counts[other]
                    first += counts[other] * offset
                    second += counts[other] * offset * offset
                    total += counts[other] * values[other]
                    moment += counts[other] * offset * values[other]
        done, spread = reach, weight * second - first * first
        if spread <= 1e-9 * weight * second:
            continue
        level, margin = (second * total - first * moment) / spread, _AGREEMENT * noise * sqrt(second / spread)
        lowest, highest = max(lowest, level - margin), min(highest, level + margin)
        if lowest > highest:
            break
        smoothed = level
    return smoothed


@inner
def noise_of(usage: Array, values: Array, counts: Array) -> float:
    """The noise of one reading, from how far each bin lies off the line between its neighbours.

    Averaging the roots lets a knee count little.
    """
    total = 0.0
    for here in range(1, len(usage) - 1):
        share = (usage[here] - usage[here - 1]) / (usage[here + 1] - usage[here - 1])
        miss = values[here] - (1 - share) * values[here - 1] - share * values[here + 1]
        total += sqrt(
            abs(miss) / sqrt(1 / counts[here] + (1 - share) ** 2 / counts[here - 1] + share**2 / counts[here + 1])
        )
    return (total / max(len(usage) - 2, 1) / 0.822) ** 2  # 0.822 is the mean root of a standard normal's size.


@compiled
def smooth(usage: Array, values: Array, counts: Array) -> tuple[Array, float]:
    """All values without their noise, and the noise of one reading."""
    smoothed, noise = np.empty(len(usage)), noise_of(usage, values, counts)
    for here in range(len(usage)):
        smoothed[here] = smooth_at(here, usage, values, counts, noise)
    return smoothed, noise


def binned(usage: Array, values: Array, bins: int) -> tuple[Array, Array, Array]:
    """The mean usage, mean value and count in equal spans of usage. The first and last readings keep their own bins."""
    if len(usage) <= bins:
        return np.array(usage, float), np.array(values, float), np.ones(len(usage))
    place = 1 + np.minimum(((usage - usage[0]) * ((bins - 2) / (usage[-1] - usage[0]))).astype(int), bins - 3)
    place[0], place[-1] = 0, bins - 1
    counts = np.bincount(place).astype(float)
    used = counts > 0
    counts = counts[used]
    return np.bincount(place, usage)[used] / counts, np.bincount(place, values)[used] / counts, counts
