"""Turning one asset's rows, as they stand in a file, into its readings."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from functools import cache
from math import inf, nan
from time import time_ns

import numpy as np

from ...core.batches import NO_TIME, Floats, ReadingBatch
from ...core.clocks import may_have_strays, stray_times
from ...core.readings import Reject
from ...core.times import to_iso
from ..mapping.times import Instant, RepeatedHour
from .arrow import Mask
from .cells import Rows
from .dates import Times
from .order import oldest_first
from .spool import (
    AGAIN_AFTER,
    IS_METER,
    LINE,
    ORIGIN,
    PARAMETER,
    SERIES,
    TIME,
    USAGE,
    Array,
    AssetRows,
    Key,
    Sliceable,
    Spool,
)

BATCH_CELLS = 1_000_000


def spooled_batches(
    spool: Spool, on_reject: Callable[[Reject], None], on_progress: Callable[[int], None]
) -> Iterator[ReadingBatch]:
    """Each asset's batches in turn. `on_progress` is told how many of the spool's rows are done."""
    # A row with only a usage counts as a reading only if the file has values with no usage of their own.
    keeps_meter, done = spool.has_bare_usage and any(map(_has_unmetered_values, spool)), 0
    for rows in spool:
        given = 0
        for batch in _asset_batches(rows, spool, keeps_meter, on_reject):
            yield batch
            given += len(batch)
            on_progress(done + given)
        done += rows.size
    on_progress(done)


def _has_unmetered_values(rows: AssetRows) -> bool:
    times, usage = _times_and_usage(rows)
    return bool((_contents(rows)[0] & np.isnan(usage) & (times != NO_TIME)).any())


def _asset_batches(
    rows: AssetRows, spool: Spool, keeps_meter: bool, on_reject: Callable[[Reject], None]
) -> Iterator[ReadingBatch]:
    columns, is_new, width = _ordered(rows, keeps_meter, list(spool.origins.numbers), on_reject)
    start, size, names = 0, len(is_new) - 1, list(spool.parameters.numbers)
    while start < size:
        stop = min(start + max(BATCH_CELLS // width, 1), size)
        stop += int(is_new[stop:].argmax())
        part = {key: column[start:stop] for key, column in columns.items()}
        yield _merged(rows.asset, part, is_new[start:stop], names)
        start = stop


def _ordered(
    rows: AssetRows, keeps_meter: bool, origins: list[str], on_reject: Callable[[Reject], None]
) -> tuple[dict[Key, Sliceable], Mask, int]:
    """The usable rows, oldest first; which of them start an instant; and how many columns a batch of them may have."""
    times, usage = _times_and_usage(rows)
    is_used = _without_wrong_clocks(rows, times, usage, _contents(rows)[1] | keeps_meter, origins, on_reject)
    used = None if is_used.all() else np.flatnonzero(is_used)
    times, usage = _in_order(times, used), _in_order(usage, used)
    keys = [key for key in rows.keys if key[0] in ("value", "bad", "parameter")]
    content = cache(lambda: [_in_order(rows.column(key), used) for key in keys])
    parameters = _in_order(rows.column(PARAMETER), used) if PARAMETER in keys else None
    moved = oldest_first(usage, times, parameters, lambda row: b"".join(each[row].tobytes() for each in content()))
    times = _in_order(times, moved)
    usage = _in_order(usage, moved)
    is_same_usage = (usage[1:] == usage[:-1]) | (np.isnan(usage[1:]) & np.isnan(usage[:-1]))
    is_new = np.ones(len(times) + 1, dtype=bool)  # The last element marks the end.
    is_new[1:-1] = (times[1:] != times[:-1]) | ~is_same_usage
    columns = {TIME: rows.keep(times), USAGE: rows.keep(usage)}
    del times, usage  # This frees memory, since a large asset's columns are now on disk.
    order = moved if used is None else _in_order(used, moved)
    columns |= {key: rows.keep(_in_order(rows.column(key), order)) for key in keys}
    return (
        columns,
        is_new,
        len(columns) + (0 if parameters is None else int(np.count_nonzero(np.bincount(parameters + 1)))),
    )


def _in_order(column: Array, order: Rows | None) -> Array:
    return column if order is None else column[order]


def _times_and_usage(rows: AssetRows) -> tuple[Times, Floats]:
    times, usage = _placed_times(rows), rows.column(USAGE)
    if IS_METER in rows.keys:
        _take_meter_rows(times, usage, rows.column(IS_METER))
    return times, usage


def _placed_times(rows: AssetRows) -> Times:
    """The times, with the second pass through an hour that clocks repeat moved to where it belongs."""
    times = rows.column(TIME)
    if AGAIN_AFTER not in rows.keys or not (doubtful := np.flatnonzero(shifts := rows.column(AGAIN_AFTER))).size:
        return times
    given = times[times != NO_TIME]
    doubtful = doubtful[::-1] if given[0] > given[-1] else doubtful
    series = [rows.column(key)[doubtful].tolist() for key in (SERIES, PARAMETER) if key in rows.keys]
    instants, hour = map(Instant, times[doubtful].tolist(), shifts[doubtful].tolist()), RepeatedHour()
    times[doubtful] = list(map(hour.place, zip(*series, strict=True), instants))
    return times


def _take_meter_rows(times: Times, usage: Floats, is_meter: Mask) -> None:
    """A file may give the usage on rows of its own, and it then holds for the other rows of that time."""
    meter = np.flatnonzero(is_meter)
    meter = meter[np.argsort(times[meter], kind="stable")]
    lacking = np.flatnonzero(np.isnan(usage)) if meter.size else meter
    nearest = meter[np.searchsorted(times[meter], times[lacking], side="right") - 1]
    usage[lacking] = np.where(times[nearest] == times[lacking], usage[nearest], nan)


def _contents(rows: AssetRows) -> tuple[Mask, Mask]:
    """The rows that hold a good value, and those that hold any."""
    has_good, has_bad = np.zeros(rows.size, dtype=bool), np.zeros(rows.size, dtype=bool)
    for kind, name in rows.keys:
        if kind == "value":
            is_bad = rows.column(("bad", name)) if ("bad", name) in rows.keys else np.False_
            has_good |= ~np.isnan(rows.column((kind, name))) & ~is_bad
            has_bad |= is_bad
    return has_good, has_good | has_bad


def _without_wrong_clocks(
    rows: AssetRows, times: Times, usage: Floats, is_used: Mask, origins: list[str], on_reject: Callable[[Reject], None]
) -> Mask:
    """A row with a faulty time loses it, and is kept only if its usage says where it belongs."""
    is_timed = is_used & (times != NO_TIME)
    given = times if is_timed.all() else times[is_timed]
    strays = stray_times(given.tolist(), time_ns()) if may_have_strays(given) else set()
    if not strays:
        return is_used
    faulty = np.flatnonzero(is_used & np.isin(times, list(strays)))
    for origin, line, time in zip(
        rows.column(ORIGIN)[faulty], rows.column(LINE)[faulty], times[faulty].tolist(), strict=True
    ):
        detail = f"the time {to_iso(time)} is far from the rest: a fault of the clock"
        on_reject(Reject(None, f"{origins[origin]}, line {line}", "clock", detail))
    times[faulty] = NO_TIME
    return is_used & ((times != NO_TIME) | ~np.isnan(usage))


def _merged(asset: str, columns: dict[Key, Array], is_new: Mask, parameters: list[str]) -> ReadingBatch:
    """Rows of one instant make one reading. A repeated value is dropped, and a different one starts a new reading."""
    entries = list(_entries(columns, parameters))
    readings, is_kept = np.cumsum(is_new) - 1, np.ones(len(is_new), dtype=bool)
    if not is_new.all() and (clashing := _clashes(entries, readings)).any():
        is_new, is_kept = _split(entries, np.flatnonzero(clashing[readings]), is_new)
        readings = np.cumsum(is_new) - 1
    size = int(readings[-1]) + 1
    values: dict[str, Floats] = {}
    bad: dict[str, tuple[Mask, Floats]] = {}
    for name, rows, numbers, is_bad in entries:
        if not is_kept.all():
            rows, numbers = rows[is_kept[rows]], numbers[is_kept[rows]]
        if is_bad:
            mask, column = bad.setdefault(name, (np.zeros(size, dtype=bool), np.full(size, nan)))
            mask[readings[rows]] = True
        else:
            column = values.setdefault(name, np.full(size, nan))
        column[readings[rows]] = numbers
    return ReadingBatch(asset, columns[TIME][is_new], columns[USAGE][is_new], values, bad)


# This is a name, the rows that have it, their numbers, and whether those are bad.
_Entry = tuple[str, Rows, Floats, bool]


def _entries(columns: dict[Key, Array], parameters: list[str]) -> Iterator[_Entry]:
    for (kind, name), numbers in columns.items():
        if kind != "value":
            continue
        flagged = columns.get(("bad", name), np.False_)
        for is_bad, has in ((False, ~np.isnan(numbers) & ~flagged), (True, flagged)):
            rows = np.flatnonzero(has)
            if name and rows.size:
                yield name, rows, numbers[rows], is_bad
            elif rows.size:
                rows = rows[np.argsort(columns[PARAMETER][rows], kind="stable")]
                for own in np.split(rows, np.flatnonzero(np.diff(columns[PARAMETER][rows])) + 1):
                    yield parameters[columns[PARAMETER][own[0]]], own, numbers[own], is_bad


def _clashes(entries: list[_Entry], instants: Rows) -> Mask:
    """For each instant, whether its rows give one name different values."""
    clashing = np.zeros(instants[-1] + 1, dtype=bool)
    for name in {entry[0] for entry in entries}:
        own = [
            (instants[rows], np.nan_to_num(numbers, nan=inf), is_bad)
            for each, rows, numbers, is_bad in entries
            if each == name
        ]
        last, last_is_bad = np.empty(len(clashing)), np.zeros(len(clashing), dtype=bool)
        for places, numbers, is_bad in own:
            last[places], last_is_bad[places] = numbers, is_bad
        for places, numbers, is_bad in own:
            clashing[places[(last[places] != numbers) | (last_is_bad[places] != is_bad)]] = True
    return clashing


def _split(entries: list[_Entry], rows: Rows, is_new: Mask) -> tuple[Mask, Mask]:
    """Of the rows of instants with clashing values, return which start a reading and which are kept."""
    contents: dict[int, dict[str, Hashable]] = {row: {} for row in rows.tolist()}
    for name, own, numbers, is_bad in entries:
        for row, number in zip(own.tolist(), np.nan_to_num(numbers, nan=inf).tolist(), strict=True):
            if row in contents:
                contents[row][name] = (number,) if is_bad else number
    starts, is_kept = is_new.tolist(), np.ones(len(is_new), dtype=bool)
    gathered: dict[str, Hashable] = {}
    seen: set[tuple[str, Hashable]] = set()
    for row, content in contents.items():
        if starts[row]:
            gathered, seen = content, set(content.items())
        elif seen.issuperset(content.items()):
            is_kept[row] = False
        else:
            starts[row] = any(gathered.get(name, value) != value for name, value in content.items())
            gathered = content if starts[row] else gathered | content
            seen.update(content.items())
    return np.array(starts), is_kept
