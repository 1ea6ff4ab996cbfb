"""The lives in the store, and samples of their readings and forecasts.

A sample is found by seeking, so its cost does not grow with the length of the record.
"""

from __future__ import annotations

import heapq
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from ..core.alarms import Alarm, AlarmKind
from ..core.outcome import Event, EventKind
from ..core.readings import Quality, Reading
from ..core.times import LATEST
from .codec import unpack
from .page import Row
from .reader import StoreReader
from .rows import FIELDS
from .schema import FORECASTS, QUALITY_CODES

_LAST_ROWS = 5  # A sample has all of these, since a life often ends suddenly.
_UNLEARNT = tuple(QUALITY_CODES[one] for one in (Quality.METER, Quality.BAD, Quality.STRUCK))
_LEARNABLE = f"quality NOT IN {_UNLEARNT} AND count IS NOT 0"
_GOOD = f"quality = {QUALITY_CODES[Quality.GOOD]} AND count IS NOT 0"


class StoredLife(NamedTuple):
    """The part of an asset's history between two overhauls."""

    asset: str
    number: int  # The asset's first life is 1.
    began: Event | None
    ended: Event | None

    @property
    def start_usage(self) -> float:
        return self.began.usage if self.began else 0.0


def stored_overhauls(reader: StoreReader) -> dict[str, list[Event]]:
    """Each asset's overhauls in order of time, with those that were undone."""
    overhauls: dict[str, list[Event]] = defaultdict(list)
    for (data,) in reader.query("SELECT data FROM event WHERE kind = ? ORDER BY time, rowid", EventKind.OVERHAUL.value):
        event = unpack(data, Event)
        overhauls[event.asset].append(event)
    return dict(overhauls)


def alarmed_assets(reader: StoreReader, kinds: Collection[AlarmKind]) -> set[str]:
    """The assets that have had an alarm of these kinds, as far back as the store keeps alarms."""
    alarms = (unpack(data, Alarm) for (data,) in reader.query("SELECT data FROM alarm"))
    return {alarm.asset for alarm in alarms if alarm.kind in kinds}


def lives_of(asset: str, overhauls: Sequence[Event]) -> list[StoredLife]:
    """Overhauls of several parameters at one usage end one life."""
    by_usage = {event.usage: event for event in sorted(overhauls, key=lambda event: event.failed) if not event.undone}
    bounds = [None, *(by_usage[usage] for usage in sorted(by_usage)), None]
    return [StoredLife(asset, number, *bounds[number - 1 : number + 1]) for number in range(1, len(bounds))]


def sample_readings(reader: StoreReader, life: StoredLife, most: int) -> list[Reading]:
    """About `most` readings for each parameter, with the values as they were read. Oldest first.

    Where a parameter has more, they are spread evenly over the usage, and each comes with the latest of the others.
    """
    series = reader.series(life.asset)
    with reader.snapshot() as db:
        tables = {
            name: _LifeRows(db, "reading", "usage, value", _LEARNABLE, number, life) for name, number in series.items()
        }
        whole = {name: table.all_if_at_most(most) for name, table in tables.items()}
        moments: dict[tuple[int, float], dict[str, float]] = defaultdict(dict)
        for name, rows in whole.items():
            for time, usage, value in rows or ():
                moments[time, usage][name] = value
        long = [name for name, rows in whole.items() if rows is None]
        for time, usage, _ in tables[long[0]].spread(most) if long else ():
            moments.setdefault((time, usage), {})
        for name in long:
            taken = None
            for time, usage in sorted(moments):
                if (row := tables[name].at_or_before(time)) and row[0] != taken:
                    taken, moments[time, usage][name] = row[0], row[2]
    return [Reading(life.asset, values, usage, time) for (time, usage), values in sorted(moments.items()) if values]


def sample_levels(reader: StoreReader, life: StoredLife, parameter: str, most: int) -> list[tuple[float, float]]:
    """The age and value of good readings of one parameter, corrected to the reference conditions. Oldest first."""
    number = reader.series(life.asset).get(parameter)
    if number is None:
        return []
    with reader.snapshot() as db:
        table = _LifeRows(db, "reading", "usage, coalesce(corrected, value)", _GOOD, number, life)
        rows = table.all_if_at_most(most) or table.spread(most)
    return sorted((usage - life.start_usage, value) for _, usage, value in rows)


def sample_forecasts(reader: StoreReader, life: StoredLife, most: int, changes_in: Iterable[str]) -> list[Row]:
    """Forecasts as they were made, oldest first.

    Where neighbours in the sample differ in one of the fields `changes_in`, the first forecast that differs is added.
    """
    found = reader.query("SELECT id FROM series WHERE asset = ? AND parameter = ?", life.asset, FORECASTS)
    if not found:
        return []
    places = [1 + list(FIELDS["forecast"]).index(name) for name in changes_in]

    def differ(before: tuple[Any, ...], after: tuple[Any, ...]) -> bool:
        return any(before[place] != after[place] for place in places)

    with reader.snapshot() as db:
        table = _LifeRows(
            db, "forecast", "data", "TRUE", found[0][0], life, lambda row: (row[0], *unpack(row[1], tuple))
        )
        rows = table.all_if_at_most(most)
        if rows is None:
            rows = table.spread(most)
            onsets = [table.first_change(*pair, differ) for pair in pairwise(rows) if differ(*pair)]
            rows = sorted({row[0]: row for row in (*rows, *onsets)}.values(), key=lambda row: row[0])
    empty = dict.fromkeys(FIELDS["forecast"])
    return [empty | dict(zip(("time", *empty), row, strict=False)) for row in rows]


class _LifeRows:
    """The rows of one series in one life. Each starts with its time and its usage."""

    def __init__(
        self,
        db: sqlite3.Connection,
        table: str,
        columns: str,
        condition: str,
        series: int,
        life: StoredLife,
        decode: Callable[[Any], tuple[Any, ...]] = tuple,
    ) -> None:
        self._db, self._series, self._decode = db, series, decode
        self._query = f"SELECT time, {columns} FROM {table} WHERE series = ? AND time BETWEEN ? AND ? AND {condition}"
        self._first = self._first_time_after(life.began) if life.began else -LATEST
        self._last = self._first_time_after(life.ended) - 1 if life.ended else LATEST

    def all_if_at_most(self, most: int) -> list[tuple[Any, ...]] | None:
        rows = self._rows(self._first, self._last, "ASC", most + 1)
        return rows if len(rows) <= most else None

    def at_or_before(self, time: int) -> tuple[Any, ...] | None:
        return next(iter(self._rows(self._first, time, "DESC")), None)

    def spread(self, most: int) -> list[tuple[Any, ...]]:
        """Always splits the widest gap in usage, so that a machine's pauses use up none of the sample."""
        last = self._rows(self._first, self._last, "DESC", _LAST_ROWS)
        if not last:
            return []
        (first,) = self._rows(self._first, self._last, "ASC")
        found, gaps = {row[0]: row for row in (first, *last)}, [(0.0, first[0], last[-1][0])]
        while gaps and len(found) < most:
            _, start, end = heapq.heappop(gaps)
            if row := self._between(start, end):
                found[row[0]] = row
                for pair in ((start, row[0]), (row[0], end)):
                    heapq.heappush(gaps, (found[pair[0]][1] - found[pair[1]][1], *pair))
        return [found[time] for time in sorted(found)]

    def first_change(
        self, before: tuple[Any, ...], after: tuple[Any, ...], differ: Callable[[Any, Any], bool]
    ) -> tuple[Any, ...]:
        """By bisection, a row up to `after` that differs from `before` while the row before it does not."""
        while middle := self._between(before[0], after[0]):
            before, after = (before, middle) if differ(before, middle) else (middle, after)
        return after

    def _first_time_after(self, overhaul: Event) -> int:
        """Usage places an overhaul, because one that is declared now may follow readings that are dated long ago.

        A detected overhaul is the first reading of the new life, and a declared one follows the reading at its usage.
        """

        def is_after(row: tuple[Any, ...]) -> bool:
            return row[1] >= overhaul.usage if overhaul.detected else row[1] > overhaul.usage

        ends = [row for order in ("ASC", "DESC") for row in self._rows(-LATEST, LATEST, order)]
        if not ends or not is_after(ends[1]):
            return LATEST
        return ends[0][0] if is_after(ends[0]) else self.first_change(ends[0], ends[1], lambda _, row: is_after(row))[0]

    def _between(self, start: int, end: int) -> tuple[Any, ...] | None:
        middle = (start + end + 1) // 2
        return next(iter(self._rows(middle, end - 1, "ASC") or self._rows(start + 1, middle - 1, "DESC")), None)

    def _rows(self, start: int, end: int, order: str, limit: int = 1) -> list[tuple[Any, ...]]:
        found = self._db.execute(f"{self._query} ORDER BY time {order} LIMIT ?", (self._series, start, end, limit))
        return [self._decode(row) for row in found]
