"""One asset's rows, oldest first."""

from __future__ import annotations

from collections.abc import Callable, Hashable

import numpy as np

from ...core.batches import NO_TIME, Floats
from .cells import Rows
from .dates import Times


def oldest_first(
    usage: Floats, times: Times, parameters: Rows | None, content: Callable[[int], Hashable]
) -> Rows | None:
    """The rows in order, or None if they are in order already.

    Time decides where there is one. Usage alone must tell disorder, which is sorted, from a new meter.
    """
    is_timed, is_rising = bool((times != NO_TIME).all()), bool((usage[1:] >= usage[:-1]).all())
    if is_timed and (times[1:] > times[:-1]).all():
        return None
    if is_timed or np.isnan(usage).any():
        if is_rising:  # The usage then gives the order, so that a wrong clock moves no row.
            return np.lexsort((times, usage))
        if is_timed and (times[1:] < times[:-1]).all():
            return np.arange(len(times))[::-1]
        return np.lexsort((usage, times)) if is_timed else None
    if is_rising:
        return None
    parts = [_by_meter(series, usage, content) for series in _series(len(usage), parameters)]
    rows, meters = (np.concatenate(each) for each in zip(*parts, strict=True))
    return rows[np.lexsort((usage[rows], meters))]


def _series(size: int, parameters: Rows | None) -> list[Rows]:
    """A long file may list one parameter after another, each from its own beginning."""
    rows = np.arange(size)
    if parameters is None:
        return [rows]
    starts = np.flatnonzero(parameters[1:] != parameters[:-1]) + 1
    return np.split(rows, starts) if len(starts) + 1 == len(np.unique(parameters)) else [rows]


def _by_meter(rows: Rows, usage: Floats, content: Callable[[int], Hashable]) -> tuple[Rows, Rows]:
    """The rows without repeats, and for each the number of times that the meter has gone back."""
    steps = np.diff(usage[rows])
    if (steps < 0).sum() > (steps > 0).sum():
        rows = rows[::-1]
    keys = [(usage[row], content(row)) for row in rows.tolist()]
    first = dict(zip(reversed(keys), rows[::-1].tolist(), strict=True))
    unique = np.array([first[key] for key in dict.fromkeys(keys)])
    overlap = len(rows) - len(unique)
    shared = len(unique) - len(np.unique(usage[unique]))
    if _is_disorder(usage[unique], overlapping=overlap > shared) and (overlap > shared or not _restarts(usage[rows])):
        return unique, np.zeros(len(unique), dtype=np.intp)
    if overlap > shared:
        rows = unique
    return rows, np.concatenate(([0], np.cumsum(np.diff(usage[rows]) < 0)))


def _restarts(usage: Floats) -> bool:
    """Whether the column holds several lives, each counted from the same start."""
    landings = usage[1:][np.diff(usage) < 0]
    return len(landings) > 0 and bool((landings == usage[0]).all()) and usage[0] == usage.min()


def _is_disorder(usage: Floats, *, overlapping: bool) -> bool:
    steps = np.diff(usage)
    falls = -steps[steps < 0]
    if len(falls) == 0 or (len(falls) >= 3 and len(falls) > 0.25 * np.count_nonzero(steps)):
        return True
    gaps = np.diff(np.unique(usage))
    ordinary = 10 * np.median(gaps)
    if falls.max() <= ordinary:
        return True
    # Exports joined in the wrong order fit together, with neither a hole nor a stretch covered twice.
    runs = sorted((run[0], run[-1]) for run in np.split(usage, np.flatnonzero(steps < 0) + 1))
    starts, ends = np.array(runs).T
    return bool(gaps.max() <= ordinary and (overlapping or (starts[1:] >= ends[:-1]).all()))
