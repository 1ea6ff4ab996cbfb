"""One asset's rows, oldest first."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from .numbers import Floats

Rows = NDArray[np.intp]


def oldest_first(
    rows: Rows,
    usage: Floats,
    times: Sequence[int | None],
    parameters: Sequence[str] | None,
    content: Callable[[int], Hashable],
) -> Rows:
    """Time decides where there is one. Usage alone must tell disorder, which is sorted, from a new meter."""
    stamps = [times[row] for row in rows.tolist()]
    if np.isnan(usage[rows]).any() or None not in stamps:
        moments = np.array([stamp or 0 for stamp in stamps], dtype=np.int64)
        if (np.diff(usage[rows]) >= 0).all():  # then a wrong clock moves nothing
            return rows[np.lexsort((moments, usage[rows]))]
        return rows[np.lexsort((usage[rows], moments))] if None not in stamps else rows
    if (np.diff(usage[rows]) >= 0).all():
        return rows
    parts = [_by_meter(series, usage, content) for series in _series(rows, parameters)]
    rows, meters = (np.concatenate(each) for each in zip(*parts, strict=True))
    return rows[np.lexsort((usage[rows], meters))]


def _series(rows: Rows, parameters: Sequence[str] | None) -> list[Rows]:
    """A long file may list one parameter after another, each from its own beginning."""
    if parameters is None:
        return [rows]
    blocks = [np.array(list(block)) for _, block in groupby(rows.tolist(), key=parameters.__getitem__)]
    return blocks if len(blocks) == len({parameters[block[0]] for block in blocks}) else [rows]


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
    """Several lives in one column, each counted from the same start."""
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
