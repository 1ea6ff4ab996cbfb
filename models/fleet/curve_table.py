"""A fleet's curves as they run to one limit, in a table that compiled code reads eight units at a time."""

from __future__ import annotations

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from ..wear.lanes import WIDTH, Lanes, at_least, at_most, count_from, floor, gather, load, spread, where
from ..wear.laws import Array
from .compiled import compiled, inlined, inner
from .curves import LONGEST_COMPLETION, WearCurve, last_slope
from .interpolation import interpolate

STEPS = 96  # A life is divided into this many equal steps.
_LAST = 128  # The curves go on past the limit up to this step.
_COARSE = 4  # A search looks at steps this far apart, and then bisects. It must be a power of two.
_DOUBT_BEYOND_CURVE = 0.5
LEAST_SHARE = 0.004  # A sibling is taken to have had at least this share of its life left.
NOBODY = -1
_BANDS = (0.15, 0.3, 0.5, 0.75, 0.97)  # The bands of wear begin these shares of its rise before a unit's last reading.
QUICKENINGS = len(_BANDS) - 1

# The table has a column for each unit. Its first rows give how far short of the limit the unit was at each step, and
# the next give the greatest such distance from that step on.
GREATEST = _LAST + 1
(
    LIFE,
    KNOWN,  # This share of the life is known, and the rest is forecast.
    READ,  # This share of the life has readings.
    READ_DISTANCE,  # This was the distance to the limit at the last of those readings.
    BEND,  # This is the logarithm of the mean pace after that reading, divided by the pace before it.
    DOUBT,
    QUICKENING,  # This is the first of the rows that say how its pace rose from each band of wear to the next.
    *_,
    NOISE,  # It is negative if it is not known.
    SHOWS_WEAR,
    BY_FLEET,
    GROUP,  # Columns that are left out together share this number. It is NOBODY in a column that only fills a block.
    _ROWS,
) = range(2 * GREATEST, 2 * GREATEST + 11 + QUICKENINGS)


class CurveTable(NamedTuple):
    columns: Array
    groups: tuple[int, ...]  # There is one for each unit.

    @property
    def lives(self) -> Array:
        return self.columns[LIFE, : len(self.groups)]

    @property
    def known(self) -> Array:
        return self.columns[KNOWN, : len(self.groups)]

    def has_siblings(self, left_out: int) -> bool:
        return self.groups.count(left_out) < len(self.groups) if left_out != NOBODY else bool(self.groups)


def curve_groups(curves: Sequence[WearCurve]) -> list[int]:
    """A number for each curve. The unfinished curves of one asset share theirs, since none is its sibling."""
    first: dict[str, int] = {}
    return [place if curve.failed else first.setdefault(curve.asset, place) for place, curve in enumerate(curves)]


def curve_table(curves: Sequence[WearCurve], limit: float, side: float) -> CurveTable:
    """Units that began beyond the limit are left out."""
    columns, groups = np.empty((_ROWS, len(curves) + WIDTH)), []
    for curve, group in zip(curves, curve_groups(curves), strict=True):
        unit, distances = len(groups), side * (limit - curve.values)
        if _fill_column(columns, unit, curve.usage, distances, curve.known, curve.known - curve.unread, curve.doubt):
            noise = -1.0 if curve.noise is None else curve.noise
            columns[NOISE:, unit] = noise, curve.shows_wear, curve.completed_by_fleet, group
            groups.append(group)
    columns[:, len(groups) :] = columns[:, :1]
    columns[GROUP, len(groups) :] = NOBODY
    return CurveTable(columns[:, : -(-len(groups) // WIDTH) * WIDTH].copy(), tuple(groups))


@compiled
def _fill_column(
    table: Array, unit: int, usage: Array, distances: Array, known: float, read: float, doubt: float
) -> bool:
    """False if the curve is never short of the limit. A curve that ends short of it goes on straight."""
    last, end = len(usage) - 1, usage[-1]
    while last >= 0 and not distances[last] > 0:
        last -= 1
    if last < 0:
        return False
    slope = -last_slope(usage, distances)
    if last + 1 < len(usage):
        life = usage[last] + (usage[last + 1] - usage[last]) * distances[last] / (distances[last] - distances[last + 1])
        slope = max(slope, 0.1 * abs(distances[0]) / life)
    else:
        slope = max(slope, distances[-1] / (LONGEST_COMPLETION * end))
        life, doubt = end + distances[-1] / slope, max(doubt, _DOUBT_BEYOND_CURVE)
    if not 0 < life < np.inf:  # Only a damaged file gives such a life, and the code below checks no index.
        return False
    greatest = -np.inf
    for step in range(_LAST, -1, -1):
        at = life * step / STEPS
        table[step, unit] = interpolate(at, usage, distances) - slope * max(at - end, 0.0)
        table[GREATEST + step, unit] = greatest = max(greatest, table[step, unit])
    read = min(max(read, 0.0), life)
    gap, bend = interpolate(read, usage, distances), 0.0
    if 0 < read < (1 - LEAST_SHARE) * life and gap > 0:
        before = (interpolate(0.8 * read, usage, distances) - gap) / (0.2 * read)
        bend = -log(min(max(before * (life - read) / gap, 0.02), 50.0))
    table[LIFE, unit], table[KNOWN, unit], table[READ, unit] = life, min(known / life, 1.0), read / life
    table[READ_DISTANCE, unit], table[BEND, unit], table[DOUBT, unit] = gap, bend, doubt
    _fill_quickenings(table, unit)
    return True


@inner
def _fill_quickenings(table: Array, unit: int) -> None:
    """These show whether the wear was about to run away or to settle when the readings ended."""
    gap, end = table[READ_DISTANCE, unit], table[READ, unit] * STEPS
    rise, step, reached, later_pace = table[GREATEST, unit] - gap, int(end), 0.0, 0.0
    for band in range(len(_BANDS)):
        distance = gap + _BANDS[band] * rise
        while step and table[step, unit] < distance:
            step -= 1
        fall = max(table[step, unit] - table[step + 1, unit], 1e-200)
        start = min(step + min(max((table[step, unit] - distance) / fall, 0.0), 1.0), end)
        pace = (_BANDS[band] - reached) / (end - start + 0.05)
        if band:
            table[QUICKENING + band - 1, unit] = min(max(log(later_pace / pace), -2.0), 2.0)
        end, reached, later_pace = start, _BANDS[band], pace


@inlined
def are_siblings(table: Array, first: int, left_out: int) -> Lanes:
    """1 for each unit of a block that counts, and 0 for the others."""
    group = load(table, GROUP, first)
    return where((group > NOBODY) & ((group < left_out) | (group > left_out)), 1.0, 0.0)


@inner
def distance_at(table: Array, first: int, share: Lanes) -> Lanes:
    """How far short of the limit each unit of a block was at a share of its life."""
    place, units = at_most(at_least(share * STEPS, 0.0), 1.5 * STEPS), count_from(first)
    step = at_most(floor(place), _LAST - 1)
    before = gather(table, step, units)
    return before + (place - step) * (gather(table, step + 1, units) - before)


@inner
def share_at(table: Array, first: int, distance: Lanes) -> Lanes:
    """The last share of its life at which each unit of a block was at least this far from the limit."""
    row, units, stride = spread(GREATEST), count_from(first), _COARSE // 2
    for step in range(_COARSE, _LAST, _COARSE):  # Whole rows are much quicker to read than scattered cells.
        row = where(load(table, GREATEST + step, first) < distance, row, GREATEST + step)
    while stride:
        row = where(gather(table, row + stride, units) < distance, row, row + stride)
        stride //= 2
    before = gather(table, row, units)
    way = (before - distance) / at_least(before - gather(table, row + 1, units), 1e-200)
    return (row - GREATEST + at_most(at_least(way, 0.0), 2.0 * STEPS)) * (1 / STEPS)


@inlined
def share_used(table: Array, first: int, distance: Lanes) -> Lanes:
    """The same, for a moment before the end of life."""
    return at_most(share_at(table, first, distance), 1 - LEAST_SHARE)
