"""The bins made ready for fitting: all the work that does not depend on the law.

Usage is in spans of the record and values in its range, rising toward the limit, so that no unit matters.
"""

from __future__ import annotations

import numpy as np

from .bins import CAPACITY, COUNT, USAGE, VALUE
from .compiled import inner
from .lanes import WIDTH, count_from, exp, ln, load, spread, store, total, where
from .laws import Array

FORGETTING = 0.7  # The oldest error has exp(-FORGETTING) times the weight of the newest.
SHARED_NOISE = 0.3  # More readings in a bin do not average away this part of its noise.
# A newest bin that leaves the path by this many variances counts for less, until another follows it.
OUTLIER_VARIANCES = 10.0
ROUNDING = 1e-9
_OUTLIER_WINDOW = 12
_MOST_OUTLIER_FACTOR = 1e3
_GAP = 0.2  # After a silence of this share of the record, only the newest reading tells of the present.

WANDERS = 4
# Each fit tries these ratios of the wear's random walk to the sensor's noise.
WANDER = np.array([[0.3, 6.0, 100.0, 3000.0] * 2])

# These name the rows of a record, which has a column for each bin.
X, Y, PRECISION, _MEMORY = range(4)
RECORD_SHAPE = (4, CAPACITY)
# A filter has a row for each bin, and these columns for each wander ratio. Row 0 has the totals in place of a step.
GAIN, WEIGHT, SURPRISE, FILTERED = range(0, 4 * WIDTH, WIDTH)
LAST_VARIANCE, LOG_VARIANCES, SQUARES = GAIN, WEIGHT, SURPRISE
FILTERS_SHAPE = (CAPACITY, 4 * WIDTH)


@inner
def normalise(bins: Array, size: int, scale: float, record: Array) -> None:
    for i in range(CAPACITY):
        held = min(i, size - 1)
        record[X, i] = bins[held, USAGE] / bins[size - 1, USAGE]
        record[Y, i] = (bins[held, VALUE] - bins[0, VALUE]) / scale


@inner
def monotony(record: Array, size: int) -> float:
    """Kendall's τ of value against usage."""
    rising = spread(0.0)
    for start in range(0, size, WIDTH):
        earlier, positions = load(record, Y, start), count_from(start)
        for i in range(start + 1, size):
            step = record[Y, i] - earlier
            rising += where(positions < i, where(step > ROUNDING, 1.0, where(step < -ROUNDING, -1.0, 0.0)), 0.0)
    return total(rising) * 2 / (size * (size - 1))


@inner
def _outlier_factor(bins: Array, size: int, record: Array) -> float:
    """How many times its usual noise the newest bin is given, judged by how each bin continues the two before."""
    if size < _OUTLIER_WINDOW or record[X, size - 2] < 1 - _GAP:
        return 1.0
    mean = previous = newest = 0.0
    for i in range(size - _OUTLIER_WINDOW + 2, size):
        stride = (record[X, i] - record[X, i - 1]) / (record[X, i - 1] - record[X, i - 2])
        miss = record[Y, i] - record[Y, i - 1] - stride * (record[Y, i - 1] - record[Y, i - 2])
        variance = 1 / bins[i, COUNT] + (1 + stride) ** 2 / bins[i - 1, COUNT] + stride**2 / bins[i - 2, COUNT]
        mean, previous, newest = mean + newest / (_OUTLIER_WINDOW - 3), newest, miss**2 / variance
    return min(max(newest / (OUTLIER_VARIANCES * max(mean, previous, ROUNDING)), 1.0), _MOST_OUTLIER_FACTOR)


@inner
def filter_record(bins: Array, size: int, record: Array, filters: Array) -> None:
    """A Kalman filter of the level under each wander ratio. Its gains do not depend on the law, so all share them."""
    for start in range(0, size, WIDTH):
        store(record, _MEMORY, start, exp(FORGETTING * (load(record, X, start) - 1)))
    readings, memory = bins[0, COUNT], 0.0
    for i in range(1, size):
        readings += bins[i, COUNT]
        memory += record[_MEMORY, i]
    own_noise, wander = (1 - SHARED_NOISE) * readings / size, load(WANDER, 0, 0)
    level, variance = spread(record[Y, 0]), spread(SHARED_NOISE + own_noise / bins[0, COUNT])
    squares = log_variances = spread(0.0)
    record[PRECISION, 0] = 1 / (SHARED_NOISE + own_noise / bins[0, COUNT])
    store(filters, 0, FILTERED, level)
    for i in range(1, size):
        noise, weight = SHARED_NOISE + own_noise / bins[i, COUNT], record[_MEMORY, i] * ((size - 1) / memory)
        if i == size - 1:
            noise *= _outlier_factor(bins, size, record)
        record[PRECISION, i] = 1 / noise
        before = variance + wander * (record[X, i] - record[X, i - 1])
        precision, surprise = 1 / (before + noise), record[Y, i] - level
        gain = before * precision
        level, variance = level + gain * surprise, gain * noise
        squares += weight * precision * surprise * surprise
        log_variances += weight * ln(before + noise)
        store(filters, i, GAIN, gain)
        store(filters, i, WEIGHT, weight * precision)
        store(filters, i, SURPRISE, surprise)
        store(filters, i, FILTERED, level)
    store(filters, 0, LAST_VARIANCE, variance)
    store(filters, 0, LOG_VARIANCES, log_variances)
    store(filters, 0, SQUARES, squares)
