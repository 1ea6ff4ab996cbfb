"""Wrong times in a record."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from itertools import groupby, pairwise

from .times import DAY, HOUR, SECOND

EARLIEST = 946_684_800 * SECOND  # the year 2000: a clock that was never set is before it
_HALF_YEAR = 180 * DAY
_FAR = 50  # usual intervals


def stray_times(times: Sequence[int], now: int | None = None) -> set[int]:
    """Of one asset's times in the order written, those of a faulty clock.

    They lie far from all the rest, and are of a clock that was never set, or after `now`, or out of place in a record
    that is in order. A real gap is none of these.

    >>> days = [EARLIEST + n * DAY for n in range(9)]
    >>> stray_times([0, *days]), stray_times([*days, EARLIEST + 400 * DAY])
    ({0}, set())
    """
    ordered = sorted(set(times))
    gaps = [later - earlier for earlier, later in pairwise(ordered)]
    if len(gaps) < 2:
        return set()
    far = min(max(_FAR * sorted(gaps)[(len(gaps) - 1) // 2], 6 * HOUR), _HALF_YEAR)
    edges = [index + 1 for index, gap in enumerate(gaps) if gap > far]
    strays: set[int] = set()
    for edge in edges:
        if ordered[edge - 1] < EARLIEST + _HALF_YEAR and gaps[edge - 1] > 20 * _HALF_YEAR:
            strays.update(ordered[:edge])
        elif now and ordered[edge - 1] <= now + DAY < ordered[edge] and gaps[edge - 1] > _HALF_YEAR and edge > 2:
            strays.update(ordered[edge:])
    return strays | _out_of_place(times, ordered, edges) if edges else strays


def _out_of_place(times: Sequence[int], ordered: list[int], edges: list[int]) -> set[int]:
    """The times of a few rows from another spell, written between rows that follow each other."""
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
