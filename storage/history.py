"""Questions about the past, answered alike by the embedded store and InfluxDB."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple, Self

from ..core.errors import InputError
from ..core.times import LATEST
from .page import Page, Row
from .rows import TAGS, Table

MOST_ROWS = 100_000

Tags = Mapping[str, str]

_LONGEST_WINDOW = 2**62


class Span(NamedTuple):
    """A range of time that includes its start and not its end."""

    start: int
    end: int

    @classmethod
    def of(cls, start: int | None, end: int | None) -> Span:
        if start is not None and end is not None and end < start:
            raise InputError("The range ends before it starts.")
        start, end = -LATEST if start is None else start, LATEST if end is None else end
        # InfluxDB reserves the outermost instants.
        return cls(*(min(max(time, 2 - LATEST), LATEST - 1) for time in (start, end)))

    @property
    def is_empty(self) -> bool:
        return self.start >= self.end

    def since(self, time: int) -> Span:
        return Span(min(max(self.start, time), self.end), self.end)

    def before(self, time: int) -> Span:
        return Span(self.start, max(min(self.end, time), self.start))


class History(ABC):
    """Times are nanoseconds since 1970. Pass a page's `next` back as `cursor` for the page after it.

    Windows start at multiples of their length, so the same question always has the same answer. Any thread may ask.
    """

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def close(self) -> None:
        """Release connections."""

    @abstractmethod
    def assets(self) -> list[str]:
        """The assets that have stored readings, sorted."""

    @abstractmethod
    def parameters(self, asset: str) -> list[str]:
        """The asset's parameters that have stored readings, sorted."""

    def readings(
        self, asset: str, parameter: str | None = None, *, start: int | None = None, end: int | None = None,
        limit: int = 1000, cursor: int | None = None, newest_first: bool = False,
    ) -> Page:  # fmt: skip
        return self._page("reading", _tags(asset, parameter), Span.of(start, end), limit, cursor, newest_first)

    def forecasts(
        self, asset: str | None = None, *, start: int | None = None, end: int | None = None,
        limit: int = 1000, cursor: int | None = None, newest_first: bool = False,
    ) -> Page:  # fmt: skip
        return self._page("forecast", _tags(asset), Span.of(start, end), limit, cursor, newest_first)

    def alarms(
        self, asset: str | None = None, *, start: int | None = None, end: int | None = None,
        limit: int = 1000, cursor: int | None = None, newest_first: bool = False,
    ) -> Page:  # fmt: skip
        """The alarm journal: one row for each transition."""
        return self._page("alarm", _tags(asset), Span.of(start, end), limit, cursor, newest_first)

    def forecast_at(self, asset: str, time: int) -> Row | None:
        """The forecast that stood at `time`."""
        rows = self._rows("forecast", _tags(asset), Span.of(None, time + 1), 1, True)
        return rows[0] if rows else None

    def windows(
        self, asset: str, parameter: str, every: int, *, start: int | None = None, end: int | None = None,
        limit: int = 1000, cursor: int | None = None,
    ) -> Page:  # fmt: skip
        """Count, mean, minimum, maximum and highest usage in each window that has readings, without unusable ones."""
        _check_size(limit)
        if not 0 < every <= _LONGEST_WINDOW:
            raise InputError("A window must be longer than zero and at most 100 years.")
        tags, span = _tags(asset, parameter), Span.of(start, end)
        span = span if cursor is None else span.since(cursor)
        first = self._edge("reading", tags, span)
        if first is None:
            return Page([], None)
        stop = (first // every + limit) * every
        last = self._edge("reading", tags, span.before(stop), newest=True) or first
        rows = self._windows(tags, Span(first, last + 1), every)
        return Page(
            [{"time": row["time"], **tags, **row} for row in rows], self._edge("reading", tags, span.since(stop))
        )

    def chart(
        self, asset: str, parameter: str, *, start: int | None = None, end: int | None = None, points: int = 1000
    ) -> list[Row]:
        """At most `points` real readings. A longer record gives its ends and each window's lowest and highest."""
        _check_size(points, least=6)
        tags, span = _tags(asset, parameter), Span.of(start, end)
        source = self._source_of_chart("reading", tags, span, points)
        rows = source._rows("reading", tags, span, points + 1, False)
        if len(rows) <= points:
            return rows
        ends = [rows[0], *source._rows("reading", tags, span, 1, True)]
        span, every = _divide(ends, (points - 2) // 2)
        windows = _by_window(source._extremes(tags, span, every), every)
        return _in_time_order(
            [*ends, *(pick(rows, key=itemgetter("value")) for rows in windows for pick in (min, max))]
        )

    def forecast_chart(
        self, asset: str, *, start: int | None = None, end: int | None = None, points: int = 200
    ) -> list[Row]:
        """At most `points` forecasts. A longer record gives its first, and the last of each window."""
        _check_size(points, least=3)
        tags, span = _tags(asset), Span.of(start, end)
        source = self._source_of_chart("forecast", tags, span, points)
        rows = source._rows("forecast", tags, span, points + 1, False)
        if len(rows) <= points:
            return rows
        ends = [rows[0], *source._rows("forecast", tags, span, 1, True)]
        span, every = _divide(ends, points - 1)
        windows = _by_window([*source._last_forecasts(tags, span, every), ends[-1]], every)
        return _in_time_order([ends[0], *(rows[-1] for rows in windows)])

    def _source_of_chart(self, table: Table, tags: Tags, span: Span, points: int) -> History:
        """The history that a chart is drawn from. One with several sources may choose among them."""
        return self

    @abstractmethod
    def _rows(self, table: Table, tags: Tags, span: Span, limit: int, newest_first: bool) -> list[Row]:
        """The first `limit` rows, ordered by time. Rows that share a time may come in any order."""

    @abstractmethod
    def _windows(self, tags: Tags, span: Span, every: int) -> list[Row]:
        """The time, count, mean, min, max and usage of each window with usable readings."""

    @abstractmethod
    def _extremes(self, tags: Tags, span: Span, every: int) -> list[Row]:
        """Usable readings among which are each window's lowest and highest. Of equal values, the first counts."""

    @abstractmethod
    def _last_forecasts(self, tags: Tags, span: Span, every: int) -> list[Row]:
        """Forecasts among which is the last of each window."""

    def _edge(self, table: Table, tags: Tags, span: Span, *, newest: bool = False) -> int | None:
        rows = self._rows(table, tags, span, 1, newest)
        return rows[0]["time"] if rows else None

    def _page(self, table: Table, tags: Tags, span: Span, limit: int, cursor: int | None, newest_first: bool) -> Page:
        """Rows that share an instant stay on one page, so a time is all that a cursor needs."""
        _check_size(limit)
        if cursor is not None:
            span = span.before(cursor + 1) if newest_first else span.since(cursor)
        rows = self._rows(table, tags, span, limit + 1, newest_first)
        following = None
        if len(rows) > limit:
            instant = following = rows[-1]["time"]
            rows = [row for row in rows if row["time"] != instant]
            if not rows:
                rows = self._rows(table, tags, Span(instant, instant + 1), 10 * MOST_ROWS, newest_first)
                rest = span.before(instant) if newest_first else span.since(instant + 1)
                following = self._edge(table, tags, rest, newest=newest_first)
        rows.sort(key=lambda row: (row["time"], *(row[tag] for tag in TAGS[table])), reverse=newest_first)
        return Page(rows, following)


def _tags(asset: str | None, parameter: str | None = None) -> Tags:
    return {tag: name for tag, name in (("asset", asset), ("parameter", parameter)) if name is not None}


def _check_size(rows: int, least: int = 1) -> None:
    if not least <= rows <= MOST_ROWS:
        raise InputError(f"Ask for between {least} and {MOST_ROWS:,} rows at a time, not {rows}.")


def _divide(ends: list[Row], windows: int) -> tuple[Span, int]:
    """The span of the rows, and a window length that covers it in `windows` wherever they start."""
    span = Span(ends[0]["time"], ends[-1]["time"] + 1)
    return span, min((span.end - span.start) // (windows - 1) + 1, _LONGEST_WINDOW)


def _by_window(rows: Iterable[Row], every: int) -> list[list[Row]]:
    return [list(window) for _, window in groupby(_in_time_order(rows), key=lambda row: row["time"] // every)]


def _in_time_order(rows: Iterable[Row]) -> list[Row]:
    by_time = {row["time"]: row for row in rows}
    return [by_time[time] for time in sorted(by_time)]
