"""Fitting the laws' shapes to a record, a block of them at a time, and testing each on the record's own past."""

from __future__ import annotations

from math import inf

from .bins import CAPACITY
from .compiled import inlined, inner
from .lanes import WIDTH, Lanes, at_least, count_from, highest, ln, load, magnitude, root, spread, store, where
from .laws import Array
from .record import (
    FILTERED,
    GAIN,
    LOG_VARIANCES,
    PRECISION,
    ROUNDING,
    SQUARES,
    SURPRISE,
    WANDER,
    WANDERS,
    WEIGHT,
    X,
    Y,
)
from .table import FINER, FIRST_VISIT, LOG_PRIOR, NO_PRIOR, PAST_STEPS

WALK_COST = 1.6  # A law that needs a random walk to fit the record gets less weight.
SHARP = 2.0  # If the score falls by this much between neighbouring shapes, finer shapes are tried.

# These name the rows of the fits, which have a column for each shape that was visited.
COLUMN, PRIOR, SCORE, RISE, RISE_VARIANCE, LEVEL, NOISE, WALK, RETRO, STEADY = range(10)
LOW_WANDER_RISE, LOW_WANDER_VARIANCE = 10, 11  # These come from the fit that allows only a little wander.
FIT_ROWS = 12
CURVES_SHAPE = (CAPACITY, WIDTH)

CUTS = (0.55, 0.7, 0.85)  # Each retrospective forecast knows this share of the bins.
CUT_WEIGHTS = (0.1, 0.25, 0.65)

# These are the level of curves that have passed through one filter, and their two sums for least squares.
Sums = tuple[Lanes, Lanes, Lanes]
AllSums = tuple[Sums, Sums, Sums, Sums]


@inlined
def _step(sums: Sums, value: Lanes, filters: Array, i: int, k: int) -> Sums:
    level, own, cross = sums
    surprise = value - level
    weighted = filters[i, WEIGHT + k] * surprise
    return (
        level + filters[i, GAIN + k] * surprise,
        own + weighted * surprise,
        cross + weighted * filters[i, SURPRISE + k],
    )


@inlined
def _advance(sums: AllSums, curves: Array, filters: Array, start: int, end: int) -> AllSums:
    a, b, c, d = sums
    for i in range(max(start, 1), end):
        value = load(curves, i, 0)
        a, b = _step(a, value, filters, i, 0), _step(b, value, filters, i, 1)
        c, d = _step(c, value, filters, i, 2), _step(d, value, filters, i, 3)
    return a, b, c, d


@inlined
def _choose(walk: Lanes, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Lanes:
    return where(walk < 2, where(walk < 1, a, b), where(walk < 3, c, d))


@inlined
def for_walk(walk: Lanes, array: Array, row: int, first: int) -> Lanes:
    """Each lane's own of the values that `array` has for the wander ratios."""
    return _choose(walk, array[row, first], array[row, first + 1], array[row, first + 2], array[row, first + 3])


@inlined
def _retrospective_error(
    sums: AllSums, known: int, size: int, walk: Lanes, curves: Array, record: Array, filters: Array
) -> tuple[Lanes, Lanes]:
    """The rise as fitted on the `known` first bins, and the mean squared error of its forecast of the rest."""
    a, b, c, d = sums
    rise = _choose(walk, a[2], b[2], c[2], d[2]) / _choose(walk, a[1], b[1], c[1], d[1])
    start = for_walk(walk, filters, known - 1, FILTERED) - rise * _choose(walk, a[0], b[0], c[0], d[0])
    missed, mass = spread(0.0), 0.0
    for i in range(max(known, 1), size):
        error = start + rise * load(curves, i, 0) - record[Y, i]
        missed += record[PRECISION, i] * error * error
        mass += record[PRECISION, i]
    return rise, missed * (1 / mass)


@inlined
def _solve(all_sums: AllSums, size: int, filters: Array, fits: Array, slot: int) -> None:
    """Generalised least squares, under the wander ratio that best predicts each bin from those before."""
    best = spread(-inf)
    rise = information = level = noise = walk = spread(0.0)
    for k in range(WANDERS):
        filtered, own, cross = all_sums[k]
        slope = cross / own
        variance = at_least(filters[0, SQUARES + k] - slope * cross, 0.0) * (1 / (size - 2))
        variance += ROUNDING / (1 + WANDER[0, k])
        score = -0.5 * ((size - 2) * ln(variance) + filters[0, LOG_VARIANCES + k] + ln(own)) - WALK_COST * k
        better = score > best
        best, rise, walk = where(better, score, best), where(better, slope, rise), where(better, k, walk)
        information, noise = where(better, own, information), where(better, variance, noise)
        level = where(better, filters[size - 1, FILTERED + k] + slope * (1 - filtered), level)
        if k == WANDERS // 2 - 1 and slot == 0:
            store(fits, LOW_WANDER_RISE, slot, rise)
            store(fits, LOW_WANDER_VARIANCE, slot, noise / information)
    store(fits, SCORE, slot, where(load(fits, PRIOR, slot) > NO_PRIOR, best, -inf))
    store(fits, RISE, slot, rise)
    store(fits, RISE_VARIANCE, slot, noise / information)
    store(fits, LEVEL, slot, level)
    store(fits, NOISE, slot, noise)
    store(fits, WALK, slot, walk)


@inner
def _fit_block(
    record: Array,
    filters: Array,
    size: int,
    past: Array,
    columns: Array,
    column: int,
    curves: Array,
    fits: Array,
    slot: int,
) -> float:
    """Fit the table's block at `column` into `slot`, and return its best score."""
    store(fits, COLUMN, slot, count_from(column))
    store(fits, PRIOR, slot, load(columns, LOG_PRIOR, column))
    for i in range(size):
        position = record[X, i] * PAST_STEPS
        node = int(position) if 0 <= position < PAST_STEPS else PAST_STEPS - 1
        before = load(past, node, column)
        store(curves, i, 0, before + (position - node) * (load(past, node + 1, column) - before))
    known = (max(int(CUTS[0] * size), 2), int(CUTS[1] * size), int(CUTS[2] * size))
    fresh = (load(curves, 0, 0), spread(1e-30), spread(0.0))
    early = _advance((fresh, fresh, fresh, fresh), curves, filters, 0, known[0])
    middle = _advance(early, curves, filters, known[0], known[1])
    late = _advance(middle, curves, filters, known[1], known[2])
    _solve(_advance(late, curves, filters, known[2], size), size, filters, fits, slot)

    rise, walk = load(fits, RISE, slot), load(fits, WALK, slot)
    error = change = spread(0.0)
    for cut, (then, missed) in enumerate(
        (
            _retrospective_error(early, known[0], size, walk, curves, record, filters),
            _retrospective_error(middle, known[1], size, walk, curves, record, filters),
            _retrospective_error(late, known[2], size, walk, curves, record, filters),
        )
    ):
        error += CUT_WEIGHTS[cut] * missed
        change = at_least(magnitude(then - rise) / (magnitude(then) + magnitude(rise) + 1e-30), change)
    store(fits, RETRO, slot, root(error + ROUNDING))
    store(fits, STEADY, slot, 1 - change)
    return highest(load(fits, SCORE, slot))


@inner
def first_visits(columns: Array) -> int:
    count = 0
    while count < columns.shape[1] and columns[FIRST_VISIT, count]:
        count += WIDTH
    return count


@inner
def search(
    record: Array, filters: Array, size: int, past: Array, columns: Array, reach: float, curves: Array, fits: Array
) -> int:
    """Fit a few shapes of each law, then finer ones where a peak may come within `reach` of the best score.

    Returns the number of fits.
    """
    used, top = first_visits(columns), -inf
    for slot in range(0, used, WIDTH):
        top = max(top, _fit_block(record, filters, size, past, columns, slot, curves, fits, slot))
    slot = 0
    while slot < used and used + WIDTH <= fits.shape[1]:
        if columns[FINER, int(fits[COLUMN, slot])]:
            best = slot
            for other in range(slot + 1, slot + WIDTH):
                if fits[SCORE, other] > fits[SCORE, best]:
                    best = other
            middle = min(max(best, slot + 1), slot + WIDTH - 2)
            below, above = fits[SCORE, middle - 1], fits[SCORE, middle + 1]
            fall = fits[SCORE, best] - min(below, above)
            # So steep a fall may hide a shape that fits exactly, however poor its neighbours look.
            if fall > SHARP and (fall > 0.6 * size or fits[SCORE, best] + 0.5 * fall > top - reach):
                pair = middle - 1 if below > above else middle
                fits[PRIOR, pair] = fits[PRIOR, pair + 1] = NO_PRIOR
                finer = int(columns[FINER, int(fits[COLUMN, pair])])
                top = max(top, _fit_block(record, filters, size, past, columns, finer, curves, fits, used))
                used += WIDTH
        slot += WIDTH
    return used
