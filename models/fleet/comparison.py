"""Comparing an asset's record with its siblings' curves. The results are the inputs of the pooling network.

No input depends on the unit of usage or of the parameter.
"""

from __future__ import annotations

from math import log, sqrt
from typing import NamedTuple

import numpy as np

from ..wear.lanes import WIDTH, at_least, at_most, ln, load, spread, store, total
from ..wear.laws import Array
from . import siblings as of
from .compiled import compiled, inner
from .curve_table import NOBODY, QUICKENINGS, CurveTable
from .interpolation import locate
from .position import Position
from .sibling_regression import WORK_ROWS, Answer, asinh, regress_at_age, regress_at_wear
from .siblings import DIFFERENCES, ESTIMATES, NOW, PAIR_INPUTS, PLACES, describe_siblings
from .smoothing import noise_of, smooth_at

NEAREST = 10  # The network sees this many siblings one by one. All of them count in the fleet's figures.
CANDIDATES = 4  # These estimates come from no single sibling: the solo forecast, two regressions and a straight line.
# The fleet's inputs are differences, then sizes that are never negative, and then figures that need no compression.
_FIRST_SIZE, _FIRST_PLAIN, FLEET_INPUTS = 48, 72, 96
_FURTHEST = 4.0  # No estimate is taken to lie further from the centre than this, in log life.

# Each of a sibling's differences is multiplied by its scale before it is compressed.
_SCALES = np.ones((1, DIFFERENCES))
_SCALES[0, of.AT_AGE : of.PACE] = 5.0
_SCALES[0, [of.NOISIER, of.AGE, of.LOG_BEND]] = 0.25
# The statistics hold each row of the siblings' table as a weighted mean and spread, as a plain mean, and as a mean over
# the most advanced siblings.
_MEAN, _SPREAD, _PLAIN_MEAN, _ADVANCED_MEAN = range(4)


class Comparison(NamedTuple):
    """Its lives are natural logarithms, less `centre`."""

    centre: float
    fleet: Array  # [1, FLEET_INPUTS]
    pairs: Array  # [sibling, PAIR_INPUTS]
    estimates: Array  # [sibling, ESTIMATES]
    candidates: Array  # [CANDIDATES]


def compare(at: Position, table: CurveTable, allowance: float, left_out: int = NOBODY) -> Comparison:
    """`allowance` is the distance from the asset's nominal value to its limit. `left_out` is a group of curves."""
    return Comparison(
        *_compare(at.usage, at.wear, at.counts, at.level, at.solo_range, table.columns, allowance, left_out)
    )


@compiled
def _compare(
    usage: Array,
    wear: Array,
    counts: Array,
    level: float,
    solo: tuple[float, float, float],
    table: Array,
    allowance: float,
    left_out: int,
) -> tuple[float, Array, Array, Array, Array]:
    rows, work = np.empty((of.ROWS, table.shape[1])), np.empty((WORK_ROWS, table.shape[1]))
    record, statistics, fleet = np.empty(len(PLACES)), np.empty((4, of.ROWS)), np.empty((1, FLEET_INPUTS))
    noise, candidates = _sample(usage, wear, counts, record), np.empty(CANDIDATES)
    typical = describe_siblings(record, usage[-1], noise, allowance, table, left_out, rows)
    age = usage[-1] / typical
    by_wear, by_age = regress_at_wear(rows, work), regress_at_age(rows, age, work)
    count, mass = _summarise(rows, statistics)
    centre = 0.0
    for kind in range(ESTIMATES):
        centre += statistics[_MEAN, kind] / ESTIMATES
    _describe_estimates(statistics, centre, by_wear, by_age, fleet, candidates)
    _describe_asset(record, wear[-1], level, noise, counts, age, solo, centre, typical, fleet, candidates)
    _describe_fleet(rows, statistics, count, mass, age, fleet)
    _describe_unweighted(statistics, centre, count, fleet)
    _compress(fleet, 0, _FIRST_SIZE, _FIRST_PLAIN)
    nearest = min(int(count), NEAREST)
    pairs, estimates = np.empty((nearest, PAIR_INPUTS)), np.empty((nearest, ESTIMATES))
    _describe_nearest(rows, centre, pairs, estimates)
    return centre + log(typical), fleet, pairs, estimates, candidates


@inner
def _sample(usage: Array, wear: Array, counts: Array, record: Array) -> float:
    """Put the smoothed wear at each of `PLACES` in `record`, and return the noise of one reading."""
    noise = noise_of(usage, wear, counts)
    for place in range(len(PLACES)):
        below, above, way = locate(PLACES[place] * usage[-1], usage)
        record[place] = smooth_at(below, usage, wear, counts, noise)
        if way:
            record[place] += way * (smooth_at(above, usage, wear, counts, noise) - record[place])
    return noise


@inner
def _summarise(rows: Array, statistics: Array) -> tuple[float, float]:
    """Fill `statistics`, and return the number of siblings and the sum of their weights."""
    count = mass = advance = 0.0
    for first in range(0, rows.shape[1], WIDTH):
        count, mass = count + total(load(rows, of.COUNTS, first)), mass + total(load(rows, of.WEIGHT, first))
        advance += total(load(rows, of.ADVANCE, first))
    for row in range(of.ROWS):
        sums = squares = plain = advanced = spread(0.0)
        for first in range(0, rows.shape[1], WIDTH):
            values = load(rows, row, first)
            weighted = values * load(rows, of.WEIGHT, first)
            sums, squares = sums + weighted, squares + weighted * values
            plain += values * load(rows, of.COUNTS, first)
            advanced += values * load(rows, of.ADVANCE, first)
        statistics[_MEAN, row] = mean = total(sums) / mass
        statistics[_SPREAD, row] = sqrt(max(total(squares) / mass - mean * mean, 0.0))
        statistics[_PLAIN_MEAN, row] = total(plain) / count
        statistics[_ADVANCED_MEAN, row] = total(advanced) / advance
    return count, mass


@inner
def _near(log_life: float) -> float:
    return min(max(log_life, -_FURTHEST), _FURTHEST)


@inner
def _describe_estimates(
    statistics: Array, centre: float, by_wear: Answer, by_age: Answer, fleet: Array, candidates: Array
) -> None:
    """Fill the differences 0 to 12, and the sizes 0 to 13."""
    differences, sizes = fleet[0], fleet[0, _FIRST_SIZE:]
    for kind in range(ESTIMATES):
        differences[kind], sizes[kind] = statistics[_MEAN, kind] - centre, statistics[_SPREAD, kind]
    differences[10] = candidates[1] = _near(by_wear.log_life - centre)
    differences[11] = candidates[2] = _near(by_age.log_life - centre)
    differences[12] = by_wear.first_slope
    sizes[10], sizes[11], sizes[12], sizes[13] = (
        by_wear.error,
        by_age.error,
        by_wear.leverage / 30,
        by_age.leverage / 30,
    )


@inner
def _describe_asset(
    record: Array,
    last: float,
    level: float,
    noise: float,
    counts: Array,
    age: float,
    solo: tuple[float, float, float],
    centre: float,
    typical: float,
    fleet: Array,
    candidates: Array,
) -> None:
    """Fill the differences 13 to 28, the sizes 14 to 16, and the plain figures 0 to 2."""
    differences, sizes, plain = fleet[0], fleet[0, _FIRST_SIZE:], fleet[0, _FIRST_PLAIN:]
    now, gap, readings = record[NOW], max(1 - record[NOW], 0.002), 0.0
    for place in range(3):
        differences[13 + place] = _near(log(solo[place] / typical + 1e-300) - centre)
    for place, since in ((16, 0), (17, 4)):  # These are straight lines through the whole record and its last third.
        rise = max(now - record[since], 1e-4)
        differences[place] = _near(log(gap / rise * (1 - PLACES[since]) * (age + 1e-4)) - centre)
    candidates[0], candidates[3] = differences[14], differences[16]
    differences[18], differences[19], differences[20] = record[0], 5 * (last - now), 5 * (level - now)
    differences[21] = 0.2 * (log(age + 0.01) - centre)
    for place in range(NOW):
        differences[22 + place] = 0.5 * (record[place + 1] - record[place]) / (PLACES[place + 1] - PLACES[place])
    for count in counts:
        readings += count
    sizes[14], sizes[15], sizes[16] = max(differences[15] - differences[13], 0.0), gap, 10 * noise
    plain[0], plain[1], plain[2] = solo[1] < np.inf, 0.5 * log(readings) - 1.5, min(max(3 * now - 1.5, -3.0), 3.0)


@inner
def _describe_fleet(rows: Array, statistics: Array, count: float, mass: float, age: float, fleet: Array) -> None:
    """Fill the differences 29 to 39, the sizes 17 to 23, and the plain figures 3 to 15."""
    differences, sizes, plain = fleet[0], fleet[0, _FIRST_SIZE:], fleet[0, _FIRST_PLAIN:]
    means, spreads, plain_means = statistics[_MEAN], statistics[_SPREAD], statistics[_PLAIN_MEAN]
    ended, oldest, least_left, least_unknown, log_age = 0.0, -np.inf, np.inf, 1.0, log(age + 0.01)
    for unit in range(rows.shape[1]):
        if rows[of.COUNTS, unit]:
            ended += (1 - rows[of.UNKNOWN, unit]) ** 8
            oldest, least_left = max(oldest, rows[of.LOG_KNOWN, unit]), min(least_left, rows[of.WEAR_LEFT, unit])
            least_unknown = min(least_unknown, rows[of.UNKNOWN, unit])
    for place in range(3):
        differences[29 + place] = means[of.PACE + place]
    for place in range(len(of.SHAPE_SHARES)):
        differences[32 + place] = means[of.SHAPE + place]
    differences[37], differences[38] = 0.3 * (log_age - oldest), 0.3 * (log_age - means[of.LOG_KNOWN])
    differences[39] = 0.3 * (log_age - plain_means[of.LOG_KNOWN])
    sizes[17], sizes[18], sizes[19] = means[of.OWN_DOUBT], spreads[of.LOG_LIFE], spreads[of.LOG_KNOWN]
    sizes[20], sizes[21], sizes[22], sizes[23] = spreads[of.PACE], least_left, least_unknown, 5 * means[of.MISFIT]
    plain[3], plain[4], plain[5], plain[6] = log(count) - 2, log(mass) - 1, log(ended + 0.1), 2 * ended / count - 1
    plain[7], plain[8], plain[9] = 4 * means[of.UNKNOWN], 3 * plain_means[of.UNKNOWN], 3 * means[of.SHARE] - 1.5
    plain[10], plain[11] = plain_means[of.POOLED] > 0, 3 * (1 - plain_means[of.WEARS])
    plain[12], plain[13] = min(2 * means[of.WEAR_LEFT], 4.0), means[of.LOG_BEND]
    plain[14], plain[15] = means[of.NOISIER], 0.5 * log_age + 0.5


@inner
def _describe_unweighted(statistics: Array, centre: float, count: float, fleet: Array) -> None:
    """Fill the differences 40 to 47, and the plain figures 16 to 23.

    The weights favour the units that failed first, which the plain means do not. The most advanced siblings show the
    last part of the common course that has been seen.
    """
    differences, plain = fleet[0], fleet[0, _FIRST_PLAIN:]
    plain_means, advanced = statistics[_PLAIN_MEAN], statistics[_ADVANCED_MEAN]
    for place, kind in ((40, 0), (41, 1), (42, 4)):
        differences[place] = plain_means[kind] - centre
    differences[43], differences[44] = advanced[1] - centre, advanced[of.WORN_AHEAD]
    differences[45], differences[46] = plain_means[of.PACE], 0.5 * advanced[of.READ_AHEAD]
    differences[47] = plain_means[of.LOG_LIFE] - statistics[_MEAN, of.LOG_LIFE]
    for band in range(QUICKENINGS):
        plain[16 + band] = 3 * advanced[of.QUICKENED + band] - 0.5
    plain[20], plain[21] = 1.5 * advanced[of.LOG_BEND], min(4 * advanced[of.WEAR_LEFT], 5.0) - 1
    plain[22], plain[23] = 6 * advanced[of.UNKNOWN] - 1, log(count * plain_means[of.ADVANCE] / advanced[of.ADVANCE]) - 1


@inner
def _describe_nearest(rows: Array, centre: float, pairs: Array, estimates: Array) -> None:
    """Take the siblings with the greatest weights. Their weights in `rows` are overwritten."""
    for rank in range(len(pairs)):
        unit, greatest = 0, -1.0
        for other in range(rows.shape[1]):
            if rows[of.WEIGHT, other] > greatest:
                unit, greatest = other, rows[of.WEIGHT, other]
        for row in range(PAIR_INPUTS):
            pairs[rank, row] = rows[row, unit]
        for kind in range(ESTIMATES):
            pairs[rank, kind] = estimates[rank, kind] = _near(rows[kind, unit] - centre)
        rows[of.WEIGHT, unit] = -1.0
    for rank in range(len(pairs)):
        for first in range(0, DIFFERENCES, WIDTH):
            store(pairs, rank, first, load(pairs, rank, first) * load(_SCALES, 0, first))
        _compress(pairs, rank, DIFFERENCES, PAIR_INPUTS)


@inner
def _compress(inputs: Array, row: int, first_size: int, end: int) -> None:
    """This keeps small differences and sizes visible to the network beside large ones."""
    for first in range(0, first_size, WIDTH):
        store(inputs, row, first, 0.5 * asinh(10 * at_most(at_least(load(inputs, row, first), -30.0), 30.0)))
    for first in range(first_size, end, WIDTH):
        store(inputs, row, first, 0.7 * ln(at_most(at_least(load(inputs, row, first), 0.0), 30.0) + 0.005) + 1.5)
