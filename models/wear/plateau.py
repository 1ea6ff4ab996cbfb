"""Telling a rise that is over, such as a warm-up or a run-in, from one that goes on."""

from __future__ import annotations

from math import sqrt

from .bins import COUNT, USAGE, VALUE
from .compiled import compiled
from .laws import Array

_EARLY = 1 / 3  # of the record
_FEWEST_LATER = 10  # bins
_CLEAR = 2.5  # standard errors
_SLOWER = 1 / 3  # the most that the later pace may add over a whole record, as a share of the early rise


@compiled
def has_levelled_off(bins: Array, size: int, direction: float) -> bool:
    """Whether the value rose early in the record, and has surely not kept that pace since, nor clearly any."""
    span, first = bins[size - 1, USAGE], 0
    while bins[first, USAGE] < _EARLY * span:
        first += 1
    count = size - first
    if count < _FEWEST_LATER:
        return False
    readings = mean_x = mean_y = xx = xy = yy = 0.0
    for i in range(first, size):
        readings += bins[i, COUNT] / count
        mean_x += bins[i, USAGE] / count
        mean_y += (bins[i, VALUE] - bins[0, VALUE]) / count
    rise = direction * mean_y
    if rise <= 0:
        return False
    y = 0.0
    for i in range(first, size):
        x, y = (bins[i, USAGE] - mean_x) / span, (bins[i, VALUE] - bins[0, VALUE]) / mean_y - 1
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
    slope, scatter = xy / xx, sqrt(max(yy - xy * xy / xx, 0.0) / (count - 2)) + 1e-9
    error = scatter / sqrt(xx)
    newest_fits = y < 3 * scatter * sqrt(readings / bins[size - 1, COUNT])
    return slope < _CLEAR * error and slope + 2 * error < _SLOWER and newest_fits
