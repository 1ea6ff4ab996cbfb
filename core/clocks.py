"""Wrong times in a record."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np
from numpy.typing import NDArray

from .times import DAY, HOUR, SECOND

EARLIEST = 946_684_800 * SECOND  # This is the year 2000. A clock that was never set shows an earlier time.
_HALF_YEAR = 180 * DAY
_FAR = 50  # A gap counts as long from this many times the median interval between readings.
_NEAREST_FAR = 6 * HOUR


def stray_times(times: Sequence[int], now: int | None = None) -> set[int]:
    """Find the times that come from a faulty clock, given one asset's times in the order of writing.

    Such a time lies far from all the others. It also comes from a clock that was never set, or lies after `now`, or is
    out of place in a record that is otherwise in order. The times beside a real gap meet none of these conditions.

    >>> days = [EARLIEST + n * DAY for n in range(9)]
    >>> stray_times([0, *days]), stray_times([*days, EARLIEST + 400 * DAY])
    ({0}, set())
    """
    ordered = sorted(set(times))
    gaps = [later - earlier for earlier, later in pairwise(ordered)]
    if len(gaps) < 2:
        return set()
    far = min(max(_FAR * sorted(gaps)[(len(gaps) - 1) // 2], _NEAREST_FAR), _HALF_YEAR)
    edges = [index + 1 for index, gap in enumerate(gaps) if gap > far]
    strays: set[int] = set()
    for edge in edges:
        if ordered[edge - 1] < EARLIEST + _HALF_YEAR and gaps[edge - 1] > 20 * _HALF_YEAR:
            strays.update(ordered[:edge])
        elif now and ordered[edge - 1] <= now + DAY < ordered[edge] and gaps[edge - 1] > _HALF_YEAR and edge > 2:
            strays.update(ordered[edge:])
    return strays | _out_of_place(times, ordered, edges) if edges else strays


def may_have_strays(times: NDArray[np.int64]) -> bool:
    """Return False if `stray_times` can find nothing. This is quick, and that function is slow on millions of times."""
    if (times[1:] >= times[:-1]).all() or (times[1:] <= times[:-1]).all():  # In that case no row is out of place.
        ordered, far = (times if len(times) == 0 or times[0] <= times[-1] else times[::-1]), _HALF_YEAR
    else:
        ordered, far = np.sort(times), _NEAREST_FAR
    return bool((np.diff(ordered).view(np.uint64) > far).any())


def _out_of_place(times: Sequence[int], ordered: list[int], edges: list[int]) -> set[int]:
    """Find the times of a few rows from a distant period that stand between two consecutive rows."""
    ranks = {time: rank for rank, time in enumerate(ordered)}
    written = [ranks[time] for time, _ in groupby(times)]
    runs = [list(run) for _, run in groupby(written, key=lambda rank: bisect_right(edges, rank))]
    if sum(abs(later - earlier) == 1 for earlier, later in pairwise(written)) < (len(written) - 1) / 2:
        return set()
    return {
        ordered[rank]
        for before, run, after in zip(runs, runs[1:], runs[2:], strict=False)
        if abs(before[-1] - after[0]) <= 1 and len(run) < len(before) + len(after) - 1
        for rank in run
    }
