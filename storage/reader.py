"""Reading the embedded store, from any thread or process, while a service writes to it."""

from __future__ import annotations

import heapq
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import groupby
from typing import TYPE_CHECKING, Any, Self

from ..core.alarms import Alarm, Transition
from ..core.errors import NotFoundError, WearlineError
from ..core.forecast import Forecast
from ..core.outcome import Event
from ..core.readings import Quality, Reading
from ..core.times import LATEST
from .codec import unpack
from .database import FILE_NAME, connect, explained, stored_version
from .page import Page, Row
from .schema import FORECASTS, MIGRATIONS, QUALITY_CODES

if TYPE_CHECKING:
    from ..core.config.storage import StorageConfig

REJECT_COLUMNS = ("id", "time", "source", "reason", "detail", "payload")

_LEARNABLE = f"""
    SELECT time, usage, ?, value FROM reading WHERE series = ? AND count IS NOT 0
    AND quality NOT IN ({QUALITY_CODES[Quality.METER]}, {QUALITY_CODES[Quality.BAD]}, {QUALITY_CODES[Quality.STRUCK]})
    ORDER BY time
"""


class StoreReader:
    """It takes no lock and changes nothing. The store need not exist until the first query.

    >>> from tempfile import TemporaryDirectory
    >>> from wearline.core.config.storage import StorageConfig
    >>> from wearline.storage.store import Store
    >>> with TemporaryDirectory() as folder, Store(config := StorageConfig(path=folder)), StoreReader(config) as reader:
    ...     reader.latest()
    (0, [])
    """

    def __init__(self, config: StorageConfig) -> None:
        self._file = config.path / FILE_NAME
        self._idle: list[sqlite3.Connection] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        idle, self._idle = self._idle, []
        for db in idle:
            db.close()

    def latest(self, since: int = 0) -> tuple[int, list[Forecast]]:
        """A cursor for the next call, and the latest forecast of each asset that changed after `since`."""
        rows = self.query("SELECT changed, data FROM latest WHERE changed > ? ORDER BY changed", min(since, LATEST))
        return rows[-1][0] if rows else since, [unpack(data, Forecast) for _, data in rows]

    def forecast(self, asset: str) -> Forecast | None:
        rows = self.query("SELECT data FROM latest WHERE asset = ?", asset)
        return unpack(rows[0][0], Forecast) if rows else None

    def state(self, key: str) -> bytes | None:
        rows = self.query("SELECT data FROM state WHERE key = ?", key)
        return rows[0][0] if rows else None

    def states(self, wanted: Callable[[str], bool]) -> Iterator[tuple[str, bytes]]:
        """The states whose keys are wanted, as they are at one commit."""
        with self.snapshot() as db:
            for key in filter(wanted, [key for (key,) in db.execute("SELECT key FROM state")]):
                yield key, db.execute("SELECT data FROM state WHERE key = ?", (key,)).fetchone()[0]

    def assets(self) -> list[str]:
        return [asset for (asset,) in self.query("SELECT DISTINCT asset FROM series ORDER BY asset")]

    def series(self, asset: str) -> dict[str, int]:
        """The number of each of the asset's stored parameters, in the order of their names."""
        query = "SELECT parameter, id FROM series WHERE asset = ? AND parameter != ? ORDER BY parameter"
        return dict(self.query(query, asset, FORECASTS))

    def open_alarms(self) -> list[Alarm]:
        return [unpack(data, Alarm) for (data,) in self.query("SELECT data FROM alarm WHERE open = 1 ORDER BY time")]

    def transitions(self) -> list[Transition]:
        return [unpack(data, Transition) for (data,) in self.query("SELECT data FROM transition ORDER BY time")]

    def events(self, asset: str | None = None) -> list[Event]:
        where, values = ("", ()) if asset is None else ("WHERE asset = ?", (asset,))
        rows = self.query(f"SELECT data FROM event {where} ORDER BY time, rowid", *values)
        return [unpack(data, Event) for (data,) in rows]

    def rejects(self, limit: int, before: int | None = None, reason: str | None = None) -> Page:
        """The kept rejects, newest first."""
        found = self.query(
            f"SELECT {', '.join(REJECT_COLUMNS)} FROM reject WHERE id < ? AND reason = coalesce(?, reason) "
            "ORDER BY id DESC LIMIT ?",
            LATEST if before is None else max(0, min(before, LATEST)),
            reason,
            min(limit + 1, LATEST),
        )
        rows: list[Row] = [
            dict(zip(REJECT_COLUMNS, (*fields, payload.decode(errors="backslashreplace")), strict=True))
            for *fields, payload in found[:limit]
        ]
        return Page(rows, rows[-1]["id"] if rows and len(found) > limit else None)

    def reject_counts(self) -> dict[str, int]:
        """The number of rejects for each reason since the store was made, including those no longer kept."""
        return dict(self.query("SELECT reason, count FROM reject_count"))

    def readings(self, asset: str) -> Iterator[Reading]:
        """Those that can be learnt from, oldest first: values that share a time and usage come as one reading."""
        series = self.series(asset)
        with self.snapshot() as db, ExitStack() as cursors:
            parameters = [cursors.enter_context(closing(db.execute(_LEARNABLE, item))) for item in series.items()]
            for (time, usage), rows in groupby(heapq.merge(*parameters), key=lambda row: row[:2]):
                yield Reading(asset, {name: value for _, _, name, value in rows}, usage, time)

    def query(self, sql: str, *values: Any) -> list[Any]:
        with self.snapshot() as db:
            return db.execute(sql, values).fetchall()

    @contextmanager
    def snapshot(self) -> Iterator[sqlite3.Connection]:
        """A connection of the caller's own, which sees the store as it was at one commit."""
        with explained(self._file):
            try:
                db = self._idle.pop()
            except IndexError:
                db = self._open()
            db.execute("BEGIN")
            try:
                yield db
            finally:
                db.rollback()
                self._idle.append(db)

    def _open(self) -> sqlite3.Connection:
        version = stored_version(self._file)
        if version == 0:
            raise NotFoundError(f"There is no store in {self._file.parent} yet. `wearline run` makes one.")
        if version < len(MIGRATIONS):
            raise WearlineError(f"{self._file} is from an older Wearline. `wearline run` upgrades it.")
        return connect(self._file)
