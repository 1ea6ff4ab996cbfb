"""Small named records, such as an account or a fleet model, that are stored and backed up with the assets' state."""

from __future__ import annotations

import threading
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from secrets import randbits

from msgspec import Struct

from ..core.errors import ConflictError, InputError, WearlineError
from ..core.outcome import Outcome
from .codec import pack, unpack
from .reader import StoreReader
from .store import Store

RECORDS = "\0record/"  # A record is a row of the state table. No asset's name starts like this.
RECORD_BYTES = 4 * 2**20  # It must fit in one message to a cluster's servers.
_FORMAT = 1
_REMEMBERED_WRITES = 64


@dataclass(frozen=True, slots=True)
class SharedRecord:
    name: str
    revision: int  # It starts at 1 and rises with each write.
    time: int  # When it was written.
    data: bytes


class RecordRow(Struct):
    """The stored form. A deleted record keeps a row without data, so that its revisions are never used again."""

    format: int = _FORMAT
    revision: int = 0
    time: int = 0
    data: bytes | None = None
    writes: tuple[int, ...] = ()  # The ids of the latest writes, by which a writer that got no answer finds its own.

    @classmethod
    def decode(cls, state: bytes | None) -> RecordRow:
        row = unpack(state, cls) if state else cls()
        if row.format > _FORMAT:
            raise WearlineError("A stored record was written by a newer Wearline. Upgrade this one.")
        return row


class RecordReader:
    """Reads records from any thread or process, whether or not a service runs."""

    def __init__(self, reader: StoreReader) -> None:
        self._reader = reader

    def get(self, name: str) -> SharedRecord | None:
        return _as_record(name, self._row(name))

    def all(self, prefix: str) -> list[SharedRecord]:
        """The records whose names start with `prefix`, in the order of their names."""
        start = RECORDS + prefix
        rows = self._reader.query(
            "SELECT key, data FROM state WHERE key >= ? AND key < ? ORDER BY key", start, start + "\U0010ffff"
        )
        return [record for key, state in rows if (record := _as_record(key[len(RECORDS) :], RecordRow.decode(state)))]

    def next_state(self, name: str, data: bytes, now: int) -> dict[str, bytes]:
        """The record's next revision as a state, for a record's only writer to commit together with other changes."""
        return {RECORDS + name: pack(RecordRow(_FORMAT, self._row(name).revision + 1, now, data))}

    def _row(self, name: str) -> RecordRow:
        return RecordRow.decode(self._reader.state(RECORDS + name))


class RecordStore(RecordReader, ABC):
    """Reads and writes records from any thread. A write returns once it is durable and `get` shows it.

    >>> from tempfile import TemporaryDirectory
    >>> from wearline.core.config.storage import StorageConfig
    >>> with TemporaryDirectory() as folder, Store(config := StorageConfig(path=folder)) as store:
    ...     with StoreReader(config) as reader:
    ...         records = LocalRecords(store, reader)
    ...         records.put("account/ada", b"viewer", expect=0)
    ...         records.update("account/ada", lambda old: old + b", operator").data
    1
    b'viewer, operator'
    """

    def __init__(self, reader: StoreReader) -> None:
        super().__init__(reader)
        self._changes = Counter[str]()
        self._counting = threading.Lock()

    def put(self, name: str, data: bytes, *, expect: int | None = None) -> int:
        """Return the new revision. With `expect`, raise `ConflictError` unless the record is at that revision.

        A record that does not exist is at revision 0.
        """
        return self._change(name, lambda _: data, expect).revision

    def delete(self, name: str, *, expect: int | None = None) -> None:
        self._change(name, lambda _: None, expect)

    def update(self, name: str, change: Callable[[bytes | None], bytes | None]) -> SharedRecord | None:
        """Replace the data with `change(data)`, where None stands for no record.

        If somebody else writes first, `change` is called again with their data. So it must have no side effects.
        """
        return _as_record(name, self._change(name, change, None))

    def changes(self, prefix: str) -> int:
        """A number that rises after a record under `prefix` changes, on any worker. It reads nothing from disk."""
        with self._counting:
            return sum(count for name, count in self._changes.items() if name.startswith(prefix))

    def await_complete(self) -> None:
        """Return once no record can be missing, or raise `UnavailableError`. Only a worker that is joining waits."""

    def note_stored(self, keys: Iterable[str]) -> None:
        """Count the records among these keys of the state table, which were just committed."""
        with self._counting:
            self._changes.update(key[len(RECORDS) :] for key in keys if key.startswith(RECORDS))

    def _change(self, name: str, change: Callable[[bytes | None], bytes | None], expect: int | None) -> RecordRow:
        write_id, new = randbits(63), RecordRow()
        while True:
            old, token = self._latest(name)
            if write_id in old.writes:
                self._await_readable(token)
                return new
            if expect is not None and expect != (0 if old.data is None else old.revision):
                raise ConflictError(f"Somebody else changed {name!r} meanwhile. Read it again, and then try again.")
            data = change(old.data)
            if data is None and old.data is None:
                return old
            if data is not None and len(data) > RECORD_BYTES:
                raise InputError(f"{name!r} takes {len(data):,} bytes, but at most {RECORD_BYTES:,} can be stored.")
            new = RecordRow(
                _FORMAT, old.revision + 1, time.time_ns(), data, (*old.writes[1 - _REMEMBERED_WRITES :], write_id)
            )
            if self._write_if_unchanged(name, pack(new), token):
                return new

    @abstractmethod
    def _latest(self, name: str) -> tuple[RecordRow, int]:
        """The newest row, and a token by which `_write_if_unchanged` knows whether it is still the newest."""

    @abstractmethod
    def _write_if_unchanged(self, name: str, state: bytes, token: int) -> bool:
        """True once the row is stored and `get` shows it."""

    def _await_readable(self, token: int) -> None:
        """Wait until `get` shows the row that `_latest` gave with this token."""


class LocalRecords(RecordStore):
    """The records of one machine."""

    def __init__(self, store: Store, reader: StoreReader) -> None:
        super().__init__(reader)
        self._store = store
        self._writing = threading.Lock()

    def _latest(self, name: str) -> tuple[RecordRow, int]:
        row = self._row(name)
        return row, row.revision

    def _write_if_unchanged(self, name: str, state: bytes, token: int) -> bool:
        with self._writing:
            if self._row(name).revision != token:
                return False
            self._store.commit(Outcome(), {RECORDS + name: state})
        self.note_stored([RECORDS + name])
        return True


def _as_record(name: str, row: RecordRow) -> SharedRecord | None:
    return None if row.data is None else SharedRecord(name, row.revision, row.time, row.data)
