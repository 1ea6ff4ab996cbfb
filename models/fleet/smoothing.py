"""Removing the noise from a binned record without rounding off its knees."""

from __future__ import annotations

from math import sqrt

import numpy as np

from ..wear.compiled import compiled
from ..wear.laws import Array

_REACHES = (1, 2, 4, 7, 12)  # The windows that are tried, in bins to either side.
_AGREEMENT = 1.3  # In standard errors.


@compiled
def smooth(usage: Array, values: Array, counts: Array) -> tuple[Array, float]:
    """The values without their noise, and the noise of one reading.

    Each value comes from a line through the widest window that agrees with all narrower ones (Lepski's method).
    """
    size = len(usage)
    noise = _noise(usage, values, counts)
    smoothed = values.copy()
    for here in range(size if size > 3 else 0):
        margin = _AGREEMENT * noise / sqrt(counts[here])
        lowest, highest = values[here] - margin, values[here] + margin
        for reach in _REACHES:
            weight = first = second = total = moment = 0.0
            for other in range(max(here - reach, 0), min(here + reach + 1, size)):
                offset = (usage[other] - usage[here]) / (usage[-1] - usage[0])
                weight += counts[other]
                first += counts[other] * offset
                second += counts[other] * offset**2
                total += counts[other] * values[other]
                moment += counts[other] * offset * values[other]
            spread = weight * second - first**2
            if spread <= 1e-9 * weight * second:
                continue
            level, margin = (second * total - first * moment) / spread, _AGREEMENT * noise * sqrt(second / spread)
            lowest, highest = max(lowest, level - margin), min(highest, level + margin)
            if lowest > highest:
                break
            smoothed[here] = level
    return smoothed, noise


@compiled
def _noise(usage: Array, values: Array, counts: Array) -> float:
    """From how far each bin lies off the line between its neighbours. Averaging the roots lets a knee count little."""
    total = 0.0
    for here in range(1, len(usage) - 1):
        share = (usage[here] - usage[here - 1]) / (usage[here + 1] - usage[here - 1])
        miss = values[here] - (1 - share) * values[here - 1] - share * values[here + 1]
        total += sqrt(
            abs(miss) / sqrt(1 / counts[here] + (1 - share) ** 2 / counts[here - 1] + share**2 / counts[here + 1])
        )
    return (total / max(len(usage) - 2, 1) / 0.822) ** 2  # 0.822 is the mean root of a standard normal's size.


def binned(usage: Array, values: Array, bins: int) -> tuple[Array, Array, Array]:
    """The mean usage, mean value and count in equal spans of usage. The first and last readings keep their own bins."""
    place = np.arange(len(usage))
    if len(usage) > bins:
        place = 1 + ((usage - usage[0]) / (usage[-1] - usage[0]) * (bins - 2)).astype(int).clip(max=bins - 3)
        place[0], place[-1] = 0, bins - 1
    counts = np.bincount(place).astype(float)
    used = counts > 0
    return np.bincount(place, usage)[used] / counts[used], np.bincount(place, values)[used] / counts[used], counts[used]
