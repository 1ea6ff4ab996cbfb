"""The records that all workers share. They are written to the bucket, and read from each worker's own store."""

from __future__ import annotations

from ...core.errors import UnavailableError
from ...storage.reader import StoreReader
from ...storage.records import RECORDS, RecordRow, RecordStore
from . import bucket
from .link import Link, RefusedError
from .replicator import Replicator
from .retry import ELECTION, retry

_REPLICATION_TIMEOUT, _JOINING_TIMEOUT = 30.0, 5.0


class ClusterRecords(RecordStore):
    def __init__(self, link: Link, reader: StoreReader, replicator: Replicator) -> None:
        super().__init__(reader)
        self._link, self._replicator = link, replicator
        replicator.on_states = self.note_stored

    def await_complete(self) -> None:
        def check() -> None:
            if not self._replicator.caught_up:
                raise UnavailableError("This worker is still copying the cluster's state. Try again shortly.")

        retry(check, timeout=_JOINING_TIMEOUT)

    def _latest(self, name: str) -> tuple[RecordRow, int]:
        # Servers that lost power may have forgotten a write that this worker's store holds, so the newer row counts.
        # The store is read first, because in all other cases it must not seem to be ahead of the servers.
        own, subject = self._row(name), bucket.state_key(RECORDS + name)
        token, stored = retry(lambda: bucket.get(self._link, subject, tuple[str, bytes]), timeout=ELECTION)
        return max(RecordRow.decode(stored[1] if stored else None), own, key=lambda row: row.revision), token

    def _write_if_unchanged(self, name: str, state: bytes, token: int) -> bool:
        ((subject, data, _),) = bucket.state_writes({RECORDS + name: state})

        def attempt() -> int | None:
            try:
                return self._link.store(subject, data, bucket.only_at(token))
            except RefusedError as error:
                if error.code not in bucket.WRONG_REVISION:
                    raise
                return None

        if revision := retry(attempt, timeout=ELECTION):
            self._await_readable(revision)
        return revision is not None

    def _await_readable(self, token: int) -> None:
        if not self._replicator.has_reached(token, _REPLICATION_TIMEOUT):
            raise UnavailableError("The cluster has stored the change, but this worker's own store lags behind.")
