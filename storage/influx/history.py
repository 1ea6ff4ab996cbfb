"""History from InfluxDB, in the InfluxQL that 1.x, 2.x and 3 share."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

from ...core.errors import WearlineError
from ...core.times import DAY
from ..history import History, Span, Tags
from ..page import Row
from ..rows import COLUMNS, FIELDS, TAGS, UNUSABLE, Table
from .client import InfluxClient, identifier, is_missing_database, literal
from .lines import protect, unprotect

if TYPE_CHECKING:
    from ...core.config.storage import InfluxConfig

_USABLE = " ".join(f'AND "quality" != {literal(quality)}' for quality in UNUSABLE)
_SUMMARY = ", ".join(f'{name}("value") AS "{name}"' for name in ("count", "mean", "min", "max"))
# InfluxDB 3 Core refuses a query whose range holds more than 432 files, and it writes one every ten minutes.
_SLICE, _MOST_SLICES = 2 * DAY, 16


class RangeTooLongError(WearlineError):
    def __init__(self) -> None:
        super().__init__(
            f"InfluxDB 3 Core limits the files that one query may read. Ask for at most {_MOST_SLICES * _SLICE // DAY} "
            "days, with a start and an end, or raise the server's --query-file-limit."
        )


class InfluxHistory(History):
    def __init__(self, config: InfluxConfig) -> None:
        self._client = InfluxClient(config)

    def close(self) -> None:
        self._client.close()

    def assets(self) -> list[str]:
        return self._tag_values("asset", {})

    def parameters(self, asset: str) -> list[str]:
        return self._tag_values("parameter", {"asset": asset})

    def first_time(self, table: Table, tags: Tags, span: Span) -> int | None:
        """The time of the oldest row, in one query."""
        field = "change" if table == "alarm" else "usage"  # Every row has it.
        rows = self._query(_statement(identifier(field), table, tags, span, "ORDER BY time ASC LIMIT 1"))
        return rows[0]["time"] if rows else None

    def _rows(self, table: Table, tags: Tags, span: Span, limit: int, newest_first: bool) -> list[Row]:
        order = f"ORDER BY time {'DESC' if newest_first else 'ASC'} LIMIT {limit:d}"
        rows = self._select(_listed(COLUMNS[table][1:]), table, tags, span, order, newest_first=newest_first)
        return [_typed(table, row) for row in islice(rows, limit)]

    def _windows(self, tags: Tags, span: Span, every: int) -> list[Row]:
        rest = f"{_USABLE} GROUP BY time({every:d}ns) fill(none)"
        windows: dict[int, Row] = {}
        for row in self._select(f'{_SUMMARY}, max("usage") AS "usage"', "reading", tags, span, rest):
            if row["count"]:
                row |= {name: float(row[name]) for name in ("mean", "min", "max", "usage")}
                windows[row["time"]] = _joined(windows[row["time"]], row) if row["time"] in windows else row
        return list(windows.values())

    def _extremes(self, tags: Tags, span: Span, every: int) -> list[Row]:
        rest = f"{_USABLE} GROUP BY time({every:d}ns)"
        return [row for pick in ("bottom", "top") for row in self._picked(pick, "value", "reading", tags, span, rest)]

    def _last_forecasts(self, tags: Tags, span: Span, every: int) -> list[Row]:
        """`last()` would lose each point's own time, so the forecast at the highest usage stands for the last."""
        return self._picked("top", "usage", "forecast", tags, span, f"GROUP BY time({every:d}ns)")

    def _picked(self, pick: str, field: str, table: Table, tags: Tags, span: Span, rest: str) -> list[Row]:
        """One whole row from each window. Unlike `min()` and `max()`, `bottom()` and `top()` keep its own time."""
        columns = f'{pick}("{field}", 1) AS "{field}", {_listed(name for name in FIELDS[table] if name != field)}'
        return [_typed(table, row) | dict(tags) for row in self._select(columns, table, tags, span, rest)]

    def _tag_values(self, tag: str, tags: Tags) -> list[str]:
        def since(start: int) -> list[str]:
            # Without a time in the condition, InfluxDB 3 looks only at the last day.
            where = " AND ".join([*_matches(tags), f"time >= {start:d}"])
            rows = self._query(f'SHOW TAG VALUES FROM "reading" WITH KEY = "{tag}" WHERE {where}')
            return sorted({unprotect(row["value"]) for row in rows})

        try:
            return since(Span.of(None, None).start)
        except RangeTooLongError:
            return since(time.time_ns() - _SLICE)

    def _select(
        self, columns: str, table: Table, tags: Tags, span: Span, rest: str, *, newest_first: bool = False
    ) -> Iterator[Row]:
        """One query, or one for each slice of the range if the server finds it too long."""
        if span.is_empty:
            return
        try:
            yield from self._query(_statement(columns, table, tags, span, rest))
        except RangeTooLongError:
            for part in _slices(span, newest_first, lazily="LIMIT" in rest):
                yield from self._query(_statement(columns, table, tags, part, rest))

    def _query(self, statement: str) -> list[Row]:
        try:
            return self._client.query(statement)
        except WearlineError as error:
            if is_missing_database(error):  # Nothing has been written yet.
                return []
            if "file limit" in str(error).lower():
                raise RangeTooLongError from None
            raise


def _slices(span: Span, newest_first: bool, *, lazily: bool) -> Iterator[Span]:
    """The range in short slices. A caller that may stop early gets the first ones even if there are too many."""
    end = min(span.end, max(time.time_ns(), span.start + 1))  # The future holds no files, so it joins the last slice.
    starts = range(span.start, end, _SLICE)
    is_open = not newest_first and span.start == Span.of(None, None).start
    if is_open or (len(starts) > _MOST_SLICES and not lazily):
        raise RangeTooLongError
    for start in (starts[::-1] if newest_first else starts)[:_MOST_SLICES]:
        yield Span(start, span.end if start == starts[-1] else start + _SLICE)
    if len(starts) > _MOST_SLICES:
        raise RangeTooLongError


def _joined(first: Row, second: Row) -> Row:
    """One window from its parts in two slices."""
    count = first["count"] + second["count"]
    mean = (first["mean"] * first["count"] + second["mean"] * second["count"]) / count
    ends = {name: pick(first[name], second[name]) for name, pick in (("min", min), ("max", max), ("usage", max))}
    return first | {"count": count, "mean": mean} | ends


def _matches(tags: Tags) -> list[str]:
    return [f'"{tag}" = {literal(protect(name))}' for tag, name in tags.items()]


def _statement(columns: str, table: Table, tags: Tags, span: Span, rest: str) -> str:
    where = " AND ".join([*_matches(tags), f"time >= {span.start:d}", f"time < {span.end:d}"])
    return f'SELECT {columns} FROM "{table}" WHERE {where} {rest}'


def _listed(names: Iterable[str]) -> str:
    return ", ".join(map(identifier, names))


def _typed(table: Table, row: Row) -> Row:
    """Give each value its column's type, since JSON does not tell 5.0 from 5."""
    kinds = {"time": int} | dict.fromkeys(TAGS[table], str) | FIELDS[table]
    return {name: _as(kind, row.get(name)) for name, kind in kinds.items()}


def _as(kind: type, value: Any) -> Any:
    if value is None:
        return None
    return unprotect(value) if kind is str else kind(value)
