"""An asset's stored readings as columns: reading them for a refit, and adding those of an import."""

from __future__ import annotations

import sqlite3
from collections.abc import Generator, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.batches import ReadingBatch
from ..core.measurement_columns import QUALITY_ORDER, MeasurementColumns
from ..core.readings import Quality
from ..core.times import LATEST
from .database import MOST_VARIABLES, insert_rows
from .reader import StoreReader
from .rows import UNUSABLE
from .schema import QUALITY_CODES

STORED_QUALITY = np.array([QUALITY_CODES[quality] for quality in QUALITY_ORDER], np.uint8)

_STORED = np.dtype([("time", "i8"), ("usage", "f8"), ("value", "f8")])
# SQLite reads 9e999 as infinity, which tells the engine that the meter was not believed at that reading.
_LEARNABLE = f"""
    SELECT time, CASE quality WHEN {QUALITY_CODES[Quality.METER]} THEN 9e999 ELSE usage END, value FROM reading
    WHERE series = ? AND count IS NOT 0 AND value IS NOT NULL
    AND quality NOT IN ({QUALITY_CODES[Quality.BAD]}, {QUALITY_CODES[Quality.STRUCK]}) ORDER BY time
"""
# Downsampling leaves three rows of a window, and those that are struck out.
_EXTREMES = """
    SELECT min(value), max(value) FROM
    (SELECT value, count FROM reading WHERE series = ? AND time BETWEEN ? AND ? LIMIT 16) WHERE count IS NOT NULL
"""
READING_COLUMNS = "reading (series, time, usage, value, corrected, quality)"

Mask = NDArray[np.bool_]


@contextmanager
def stored_batches(reader: StoreReader, asset: str, values: int) -> Generator[Iterator[ReadingBatch]]:
    """The readings as they are stored at this moment, oldest first, in batches of at most about so many values."""
    series = reader.series(asset)
    with reader.snapshot() as db, ExitStack() as opened:
        cursors = {name: opened.enter_context(closing(db.execute(_LEARNABLE, (id_,)))) for name, id_ in series.items()}
        yield _merged(asset, cursors, max(values // max(len(series), 1), 1))


def _merged(asset: str, cursors: dict[str, sqlite3.Cursor], rows: int) -> Iterator[ReadingBatch]:
    read, unfinished = {name: np.zeros(0, _STORED) for name in cursors}, set(cursors)
    while unfinished:
        for name in list(unfinished):
            more = np.fromiter(islice(cursors[name], rows - len(read[name])), _STORED)
            read[name] = np.concatenate((read[name], more)) if len(read[name]) else more
            if len(read[name]) < rows:
                unfinished.remove(name)
        # Up to this time, no parameter has a value that is still unread.
        complete = min((int(read[name]["time"][-1]) for name in unfinished), default=LATEST)
        counts = {name: np.searchsorted(column["time"], complete, side="right") for name, column in read.items()}
        yield _batch_of(asset, {name: column[: counts[name]] for name, column in read.items()})
        read = {name: column[counts[name] :] for name, column in read.items()}


def _batch_of(asset: str, columns: Mapping[str, NDArray[Any]]) -> ReadingBatch:
    """Values that share a time and a usage are one row."""
    first, *others = columns.values()
    if all(np.array_equal(first[field], other[field]) for other in others for field in ("time", "usage")):
        return ReadingBatch(asset, first["time"], first["usage"], {name: own["value"] for name, own in columns.items()})
    time, usage = (np.concatenate([column[field] for column in columns.values()]) for field in ("time", "usage"))
    order = np.lexsort((usage, time))
    time, usage = time[order], usage[order]
    begins_row = np.ones(len(time), bool)
    begins_row[1:] = (time[1:] != time[:-1]) | (usage[1:] != usage[:-1])
    rows = np.empty(len(time), np.intp)
    rows[order] = np.cumsum(begins_row) - 1
    values, start = {}, 0
    for name, column in columns.items():
        values[name] = np.full(np.count_nonzero(begins_row), np.nan)
        values[name][rows[start : start + len(column)]] = column["value"]
        start += len(column)
    return ReadingBatch(asset, time[begins_row], usage[begins_row], values)


def insert_columns(db: sqlite3.Connection, series: int, columns: MeasurementColumns) -> None:
    """SQLite stores NaN as NULL."""
    flat: list[Any] = [series] * (6 * len(columns))
    fields = (columns.time, columns.usage, columns.value, columns.corrected, STORED_QUALITY[columns.quality])
    for place, field in enumerate(fields, 1):
        flat[place::6] = field.tolist()
    insert_rows(db, f"INSERT OR REPLACE INTO {READING_COLUMNS}", 6, flat)


def compare_with_stored(
    db: sqlite3.Connection, series: int, columns: MeasurementColumns, window: int, *, by_usage: bool
) -> tuple[Mask, Mask]:
    """Two masks: the values that are new or different, and those that are stored already and may be judged again.

    A value is neither if it is struck out, or if downsampling to `window` has left a summary that covers it.
    """
    is_new, is_same = np.ones(len(columns), bool), np.zeros(len(columns), bool)
    span = (max(int(columns.time[0]) - window, -LATEST), min(int(columns.time[-1]) + window, LATEST))
    if not db.execute("SELECT 1 FROM reading WHERE series = ? AND time BETWEEN ? AND ?", (series, *span)).fetchone():
        return is_new, is_same
    stored = np.fromiter(_at_times(db, series, columns.time.tolist()), [*_STORED.descr, ("is_open", "?")])
    places = np.searchsorted(columns.time, stored["time"])
    equal = (stored["value"] == columns.value[places]) & ((stored["usage"] == columns.usage[places]) | (not by_usage))
    is_struck = np.isinf(stored["value"])
    is_new[places] = ~(equal | is_struck | columns.has_quality(Quality.LATE)[places])
    is_same[places] = equal & stored["is_open"]
    lacking = np.setdiff1d(np.arange(len(columns)), places, assume_unique=True)
    windows, own = np.unique(columns.time[lacking] // window, return_inverse=True)
    bounds = [(series, number * window, min((number + 1) * window - 1, LATEST)) for number in windows.tolist()]
    low, high = np.array([db.execute(_EXTREMES, each).fetchone() for each in bounds], float).reshape(-1, 2)[own].T
    value = columns.value[lacking]
    is_new[lacking] = np.isnan(low) | (((value < low) | (value > high)) & ~columns.has_quality(*UNUSABLE)[lacking])
    return is_new, is_same


def _at_times(db: sqlite3.Connection, series: int, times: list[int]) -> Iterator[tuple[int, float, float, bool]]:
    """A value that is struck out comes as infinity. The last field says that the row is not a summary."""
    for start in range(0, len(times), MOST_VARIABLES):
        wanted = times[start : start + MOST_VARIABLES]
        yield from db.execute(
            f"""SELECT time, usage, CASE quality WHEN {QUALITY_CODES[Quality.STRUCK]} THEN 9e999 ELSE value END,
            count IS NULL FROM reading WHERE series = ? AND time IN ({",".join("?" * len(wanted))})""",
            (series, *wanted),
        )
