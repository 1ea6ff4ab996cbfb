"""History from the embedded store."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from heapq import merge
from itertools import islice
from typing import Any

from ..core.alarms import Transition
from .codec import unpack
from .history import History, Span, Tags
from .page import Row
from .reader import StoreReader
from .rows import COLUMNS, UNUSABLE, Table, alarm_row
from .schema import FORECASTS, QUALITIES, QUALITY_CODES

_IN_SPAN = "series = ? AND time >= ? AND time < ?"
_USABLE_IN_SPAN = f"{_IN_SPAN} AND quality NOT IN {tuple(QUALITY_CODES[quality] for quality in UNUSABLE)}"
_READING = "time, usage, value, corrected, quality"
_SUMMARY = f"""
    SELECT sum(coalesce(count, 1)), total(coalesce(total, value)), min(value), max(value), max(usage)
    FROM reading WHERE {_USABLE_IN_SPAN}
"""


class StoreHistory(History):
    def __init__(self, reader: StoreReader) -> None:
        self._reader = reader

    def close(self) -> None:
        self._reader.close()

    def assets(self) -> list[str]:
        return self._reader.assets()

    def parameters(self, asset: str) -> list[str]:
        return list(self._reader.series(asset))

    def extent(self, table: Table, tags: Tags) -> tuple[int | None, int | None]:
        """The time of the oldest row, and the time before which rows have been thinned.

        Where there is no forecast or alarm, the oldest reading tells since when the store would have had one.
        """
        where = "".join(f" AND {tag} = ?" for tag in tags)
        if table == "alarm":
            query = f"SELECT min(time), NULL FROM transition WHERE TRUE{where}"
        else:
            query = f"""SELECT min((SELECT min(time) FROM {table} WHERE series = id)), max(thinned) FROM series
                WHERE parameter {"=" if table == "forecast" else "!="} '{FORECASTS}'{where}"""
        ((first, thinned),) = self._reader.query(query, *tags.values())
        if first is None and table != "reading":
            first, _ = self.extent("reading", tags)
        return first, thinned

    def _rows(self, table: Table, tags: Tags, span: Span, limit: int, newest_first: bool) -> list[Row]:
        order = f"ORDER BY time {'DESC' if newest_first else 'ASC'} LIMIT {limit:d}"
        if table == "alarm":
            where = "time >= ? AND time < ?" + (" AND asset = ?" if tags else "")
            found = self._reader.query(f"SELECT data FROM transition WHERE {where} {order}", *span, *tags.values())
            return [alarm_row(unpack(data, Transition)) for (data,) in found]
        columns, build = (_READING, _reading_row) if table == "reading" else ("time, data", _forecast_row)
        query = f"SELECT {columns}, series FROM {table} WHERE {_IN_SPAN} {order}"
        with self._reader.snapshot() as db:
            names = _series(db, table, tags)
            # Each series is in order already, and merging them reads only the rows that are returned.
            cursors = [db.execute(query, (series, *span)) for series in names]
            found = list(islice(merge(*cursors, key=lambda row: row[0], reverse=newest_first), limit))
            for cursor in cursors:
                cursor.close()
        return [build(names[row[-1]], row[:-1]) for row in found]

    def _windows(self, tags: Tags, span: Span, every: int) -> list[Row]:
        rows = []
        with self._reader.snapshot() as db:
            for window in _filled_windows(db, "reading", tags, span, every):
                ((count, total, lowest, highest, usage),) = db.execute(_SUMMARY, window)
                if lowest is not None:
                    # Only extremes remain where a range cuts through downsampled history.
                    mean = total / count if count else None
                    summary = {"count": count, "mean": mean, "min": lowest, "max": highest, "usage": usage}
                    rows.append({"time": window[1] // every * every, **summary})
        return rows

    def _extremes(self, tags: Tags, span: Span, every: int) -> list[Row]:
        # Beside a lone min() or max(), SQLite takes the other columns from the row that holds it.
        queries = [f"SELECT {_READING}, {pick}(value) FROM reading WHERE {_USABLE_IN_SPAN}" for pick in ("min", "max")]
        with self._reader.snapshot() as db:
            return [
                _reading_row(tags, row[:-1])
                for window in _filled_windows(db, "reading", tags, span, every)
                for query in queries
                for row in db.execute(query, window)
                if row[-1] is not None
            ]

    def _last_forecasts(self, tags: Tags, span: Span, every: int) -> list[Row]:
        query = f"SELECT time, data FROM forecast WHERE {_IN_SPAN} ORDER BY time DESC LIMIT 1"
        with self._reader.snapshot() as db:
            windows = _filled_windows(db, "forecast", tags, span, every)
            return [_forecast_row(tags, row) for window in windows for row in db.execute(query, window)]


def _series(db: sqlite3.Connection, table: Table, tags: Tags) -> dict[int, Tags]:
    where = "".join(f" AND {tag} = ?" for tag in tags)
    query = f"SELECT id, asset, parameter FROM series WHERE parameter {'=' if table == 'forecast' else '!='} ?{where}"
    found = db.execute(query, (FORECASTS, *tags.values()))
    return {series: {"asset": asset, "parameter": parameter} for series, asset, parameter in found}


def _filled_windows(
    db: sqlite3.Connection, table: Table, tags: Tags, span: Span, every: int
) -> Iterator[tuple[int, int, int]]:
    """Series, start and end of each window with rows. Seeking each is several times faster than GROUP BY's sort."""
    for series in _series(db, table, tags):
        end = span.start
        while True:
            ((start,),) = db.execute(f"SELECT min(time) FROM {table} WHERE {_IN_SPAN}", (series, end, span.end))
            if start is None:
                break
            end = min((start // every + 1) * every, span.end)
            yield series, start, end


def _reading_row(tags: Tags, stored: tuple[Any, ...]) -> Row:
    time, *numbers, quality = stored
    values = (time, tags["asset"], tags["parameter"], *numbers, QUALITIES[quality].value)
    return dict(zip(COLUMNS["reading"], values, strict=True))


def _forecast_row(tags: Tags, stored: tuple[Any, ...]) -> Row:
    time, data = stored
    values = (time, tags["asset"], *unpack(data, tuple))
    return dict.fromkeys(COLUMNS["forecast"]) | dict(zip(COLUMNS["forecast"], values, strict=False))
