"""Who changed the configuration, and its earlier versions. In a cluster it also holds the version in force."""

from __future__ import annotations

import json
import time
import zlib
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

from msgspec import Struct

from ...core.errors import ConflictError, NotFoundError, UnavailableError, WearlineError
from ...storage.codec import pack, unpack
from ...storage.records import RecordStore
from .settings import Settings, digest

HEAD = "setup/journal"
KEPT_ENTRIES, KEPT_VERSIONS, KEPT_LINES = 500, 50, 30
_SNAPSHOTS = "setup/version/"
_FORMAT = 1

Origin = Literal["console", "reload", "signal", "start"]


class SetupEntry(Struct):
    number: int
    time: int
    origin: Origin
    person: str | None
    comment: str | None
    changes: Sequence[str]
    change_count: int
    digest: str  # This is the digest of the settings, with their secrets.
    snapshot: str  # This names the record that holds the settings without their secrets.


class SetupHead(Struct):
    """The whole journal is one record, so that a single compare-and-set stores both a change and its entry."""

    format: int = _FORMAT
    entries: Sequence[SetupEntry] = ()  # The oldest comes first.
    shared: bytes | None = None  # In a cluster, these are the settings in force.

    @property
    def number(self) -> int:
        return self.entries[-1].number if self.entries else 0

    @property
    def digest(self) -> str | None:
        return self.entries[-1].digest if self.entries else None

    def shared_settings(self) -> Settings | None:
        return None if self.shared is None else _expanded(self.shared)


class SetupJournal:
    def __init__(self, records: RecordStore, *, shared: bool) -> None:
        self._records, self._shared = records, shared

    def head(self) -> SetupHead:
        record = self._records.get(HEAD)
        return _decoded(record.data if record else None)

    def append(
        self,
        after: int,
        settings: Settings,
        public: Settings,
        changes: Sequence[str],
        author: tuple[Origin, str | None, str | None],
    ) -> int:
        """Returns the new entry's number. `public` is `settings` without their secrets."""
        snapshot = digest(public)
        self._records.put(_SNAPSHOTS + snapshot, bytes([_FORMAT]) + _compressed(public))
        entry = SetupEntry(
            after + 1, time.time_ns(), *author, changes[:KEPT_LINES], len(changes), digest(settings), snapshot
        )
        shared = _compressed(settings) if self._shared else None
        dropped: set[str] = set()

        def with_entry(old: bytes | None) -> bytes:
            head = _decoded(old)
            if head.number != after:
                raise ConflictError("Somebody else has just changed the set-up. Look at it again, then try again.")
            entries = [*head.entries[1 - KEPT_ENTRIES :], entry]
            dropped.update(each.snapshot for each in head.entries[-KEPT_VERSIONS:])
            dropped.difference_update(each.snapshot for each in entries[-KEPT_VERSIONS:])
            return pack(SetupHead(_FORMAT, entries, shared))

        self._records.update(HEAD, with_entry)
        with suppress(UnavailableError):  # The change is stored, and keeping an old version does no harm.
            for name in dropped:
                self._records.delete(_SNAPSHOTS + name)
        return entry.number

    def withdraw(self, number: int) -> None:
        """Take back the last entry, whose change could not be saved."""

        def without_entry(old: bytes | None) -> bytes:
            return pack(SetupHead(_FORMAT, [entry for entry in _decoded(old).entries if entry.number != number]))

        self._records.update(HEAD, without_entry)

    def settings_of(self, number: int) -> Settings:
        entry = next((each for each in self.head().entries[-KEPT_VERSIONS:] if each.number == number), None)
        record = entry and self._records.get(_SNAPSHOTS + entry.snapshot)
        if not record:
            raise NotFoundError(f"There is no version {number}. The last {KEPT_VERSIONS} are kept.")
        _check_format(record.data[0])
        return _expanded(record.data[1:])


def _decoded(data: bytes | None) -> SetupHead:
    if data is None:
        return SetupHead()
    _check_format(unpack(data, dict)["format"])
    return unpack(data, SetupHead)


def _check_format(number: int) -> None:
    if number > _FORMAT:
        raise WearlineError("The journal of the set-up was written by a newer Wearline. Upgrade this one.")


def _compressed(settings: Settings) -> bytes:
    return zlib.compress(json.dumps(settings, default=str).encode())


def _expanded(data: bytes) -> Settings:
    return json.loads(zlib.decompress(data))
