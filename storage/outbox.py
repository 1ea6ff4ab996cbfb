"""Payloads that are committed but not yet delivered."""

from __future__ import annotations

import threading
from contextlib import closing, suppress
from pathlib import Path

from ..core.errors import UnavailableError
from .database import connect, explained


class Outbox:
    """Each channel's queue, oldest first. Any thread may call it."""

    def __init__(self, file: Path, writing: threading.Lock) -> None:
        self._file = file
        self._writing = writing  # Waiting for the store's lock is quicker than SQLite's own wait, which sleeps.
        self._lock = threading.Lock()
        self._delivered: dict[str, int] = {}
        self._db = connect(file, write=True)
        # A deletion lost to a power cut only repeats a delivery, so it need not wait for the disk.
        self._db.executescript("PRAGMA synchronous = NORMAL; PRAGMA wal_autocheckpoint = 0; PRAGMA secure_delete = OFF")

    def pending(self, channel: str, limit: int) -> list[tuple[int, bytes]]:
        query = "SELECT id, payload FROM outbox WHERE channel = ? AND id > ? ORDER BY id LIMIT ?"
        with self._lock, explained(self._file):
            return self._db.execute(query, (channel, self._delivered.get(channel, 0), limit)).fetchall()

    def done(self, channel: str, up_to_id: int) -> None:
        """Delete delivered payloads. If the disk is too full for that, delivery goes on, and a later call does it."""
        with self._writing, self._lock, suppress(UnavailableError), explained(self._file):
            self._delivered[channel] = up_to_id = max(up_to_id, self._delivered.get(channel, 0))
            self._db.execute("DELETE FROM outbox WHERE channel = ? AND id <= ?", (channel, up_to_id))

    def backlog(self) -> dict[str, int]:
        """The number of payloads waiting, for each channel that has any."""
        count = "SELECT count(*) FROM outbox WHERE channel = ? AND id > ?"
        with self._lock, explained(self._file):
            waiting = {
                channel: self._db.execute(count, (channel, self._delivered.get(channel, 0))).fetchall()[0][0]
                for channel in self._channels()
            }
        return {channel: number for channel, number in waiting.items() if number}

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def _channels(self) -> list[str]:
        with closing(self._db.execute("SELECT DISTINCT channel FROM outbox")) as rows:
            return [channel for (channel,) in rows]
