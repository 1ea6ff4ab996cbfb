"""History from InfluxDB, in the InfluxQL that 1.x, 2.x and 3 share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ...core.errors import WearlineError
from ...core.readings import Quality
from ..history import History, Span, Tags
from ..page import Row
from ..rows import COLUMNS, FIELDS, TAGS, Table
from .client import InfluxClient, identifier, is_missing_database, literal
from .lines import protect, unprotect

if TYPE_CHECKING:
    from ...core.config.storage import InfluxConfig

_VALID = f'AND "quality" != {literal(Quality.INVALID)}'
_SUMMARY = ", ".join(f'{name}("value") AS "{name}"' for name in ("count", "mean", "min", "max"))


class InfluxHistory(History):
    def __init__(self, config: InfluxConfig) -> None:
        self._client = InfluxClient(config)

    def close(self) -> None:
        self._client.close()

    def assets(self) -> list[str]:
        return self._tag_values("asset", {})

    def parameters(self, asset: str) -> list[str]:
        return self._tag_values("parameter", {"asset": asset})

    def _rows(self, table: Table, tags: Tags, span: Span, limit: int, newest_first: bool) -> list[Row]:
        order = f"ORDER BY time {'DESC' if newest_first else 'ASC'} LIMIT {limit:d}"
        return [_typed(table, row) for row in self._select(_columns(table), table, tags, span, order)]

    def _windows(self, tags: Tags, span: Span, every: int) -> list[Row]:
        rest = f"{_VALID} GROUP BY time({every:d}ns) fill(none)"
        rows = self._select(f'{_SUMMARY}, max("usage") AS "usage"', "reading", tags, span, rest)
        return [row | {name: float(row[name]) for name in ("mean", "min", "max", "usage")} for row in rows]

    def _extremes(self, tags: Tags, span: Span, every: int) -> list[Row]:
        # Unlike min() and max(), these two keep each point's own time.
        selections = [f'{pick}("value", 1) AS "value", "usage", "corrected", "quality"' for pick in ("bottom", "top")]
        return [
            _typed("reading", row) | dict(tags)
            for selection in selections
            for row in self._select(selection, "reading", tags, span, f"{_VALID} GROUP BY time({every:d}ns)")
        ]

    def _last_forecasts(self, tags: Tags, span: Span, every: int) -> list[Row]:
        """last() in windows would lose each point's own time, so each filled window is asked in turn."""
        filled = self._select('count("usage")', "forecast", tags, span, f"GROUP BY time({every:d}ns) fill(none)")
        windows = [span.since(row["time"]).before(row["time"] + every) for row in filled]
        statements = [
            _statement(_columns("forecast"), "forecast", tags, w, "ORDER BY time DESC LIMIT 1") for w in windows
        ]
        # Not every version takes several statements in one request.
        return [_typed("forecast", row) for statement in statements for row in self._query(statement)]

    def _tag_values(self, tag: str, tags: Tags) -> list[str]:
        # Without a time in the condition, InfluxDB 3 looks only at recent points.
        where = " AND ".join([*_matches(tags), f"time >= {Span.of(None, None).start}"])
        rows = self._query(f'SHOW TAG VALUES FROM "reading" WITH KEY = "{tag}" WHERE {where}')
        return sorted({unprotect(row["value"]) for row in rows})

    def _select(self, columns: str, table: Table, tags: Tags, span: Span, rest: str) -> list[Row]:
        return self._query(_statement(columns, table, tags, span, rest)) if span.start < span.end else []

    def _query(self, statement: str) -> list[Row]:
        try:
            return self._client.query(statement)
        except WearlineError as error:
            if is_missing_database(error):  # nothing has been written yet
                return []
            raise


def _matches(tags: Tags) -> list[str]:
    return [f'"{tag}" = {literal(protect(name))}' for tag, name in tags.items()]


def _statement(columns: str, table: Table, tags: Tags, span: Span, rest: str) -> str:
    where = " AND ".join([*_matches(tags), f"time >= {span.start:d}", f"time < {span.end:d}"])
    return f'SELECT {columns} FROM "{table}" WHERE {where} {rest}'


def _columns(table: Table) -> str:
    return ", ".join(map(identifier, COLUMNS[table][1:]))


def _typed(table: Table, row: Row) -> Row:
    """JSON does not tell 5.0 from 5."""
    kinds = {"time": int} | dict.fromkeys(TAGS[table], str) | FIELDS[table]
    return {name: _as(kind, row.get(name)) for name, kind in kinds.items()}


def _as(kind: type, value: Any) -> Any:
    if value is None:
        return None
    return unprotect(value) if kind is str else kind(value)
