"""A record of any length in fixed memory: neighbouring readings merge, the old ones sooner than the recent."""

from __future__ import annotations

from .compiled import compiled
from .laws import Array

CAPACITY = 32
USAGE, VALUE, COUNT = range(3)
_RECENT_DETAIL = 0.37  # the newest bins are about a quarter as wide as the oldest; no round number, to avoid ties


@compiled
def add_reading(bins: Array, size: int, usage: float, value: float) -> int:
    """Add to `bins`, which has room for one more than the capacity, and return the new size."""
    if size and usage <= bins[USAGE, size - 1]:
        bins[COUNT, size - 1] += 1
        bins[VALUE, size - 1] += (value - bins[VALUE, size - 1]) / bins[COUNT, size - 1]
        return size
    bins[USAGE, size], bins[VALUE, size], bins[COUNT, size] = usage, value, 1.0
    if size < CAPACITY:
        return size + 1
    best, least = 0, 1e300
    for i in range(size - 1):  # never the newest, which marks the present
        cost = (bins[USAGE, i + 1] - bins[USAGE, i]) / ((1 + _RECENT_DETAIL) * usage - bins[USAGE, i + 1])
        if cost < least * (1 - 1e-9):
            best, least = i, cost
    bins[COUNT, best] += bins[COUNT, best + 1]
    share = bins[COUNT, best + 1] / bins[COUNT, best]
    for row in range(3):
        if row != COUNT:
            bins[row, best] += share * (bins[row, best + 1] - bins[row, best])
        for i in range(best + 1, size):
            bins[row, i] = bins[row, i + 1]
    return size
