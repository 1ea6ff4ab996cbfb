"""A record of any length in fixed memory: neighbouring readings merge, the old ones sooner than the recent."""

from __future__ import annotations

from .compiled import compiled
from .laws import Array

CAPACITY = 32
USAGE, VALUE, COUNT = range(3)
# A bin's width grows with its age, as a share of the record, plus this offset. Round numbers would cause ties.
_AGE_OFFSET = 0.37
# The last twentieth of the record has finer bins still, which tell a quick fault from a step.
_NEWEST_OFFSET, _NEWEST_GROWTH = 0.053, 6.1


@compiled
def add_reading(bins: Array, size: int, usage: float, value: float) -> int:
    """Add to `bins`, which has one row more than the capacity, and return the new size."""
    if size and usage <= bins[size - 1, USAGE]:
        bins[size - 1, COUNT] += 1
        bins[size - 1, VALUE] += (value - bins[size - 1, VALUE]) / bins[size - 1, COUNT]
        return size
    bins[size, USAGE], bins[size, VALUE], bins[size, COUNT] = usage, value, 1.0
    if size < CAPACITY:
        return size + 1
    best, least = 0, 1e300
    for i in range(size - 1):  # The newest bin marks the present, so it is never merged.
        age = usage - bins[i + 1, USAGE]
        width = min(_AGE_OFFSET * usage + age, _NEWEST_OFFSET * usage + _NEWEST_GROWTH * age)
        cost = (bins[i + 1, USAGE] - bins[i, USAGE]) / width
        if cost < least * (1 - 1e-9):
            best, least = i, cost
    bins[best, COUNT] += bins[best + 1, COUNT]
    share = bins[best + 1, COUNT] / bins[best, COUNT]
    for field in (USAGE, VALUE):
        bins[best, field] += share * (bins[best + 1, field] - bins[best, field])
    for i in range(best + 1, size):
        for field in range(3):
            bins[i, field] = bins[i + 1, field]
    return size


@compiled
def add_readings(bins: Array, size: int, origin: float, usage: Array, values: Array) -> int:
    """Add each reading in turn, with its usage counted from `origin`, and return the new size."""
    for i in range(len(usage)):
        size = add_reading(bins, size, usage[i] - origin, values[i])
    return size
