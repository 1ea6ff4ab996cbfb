"""A worker's right to commit to a partition. It ends when the worker stops or another worker takes over."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar
from uuid import uuid4

from ...core.errors import UnavailableError
from ...storage.codec import pack
from . import bucket
from .bucket import PartitionCheckpoint, Write
from .link import Link, RefusedError
from .retry import retry

T = TypeVar("T")

log = logging.getLogger(__name__)


class ClaimLostError(Exception):
    """This worker no longer owns the partition. The next owner reads again whatever was not committed."""


class PartitionClaim:
    def __init__(self, link: Link, partition: int, stopping: threading.Event) -> None:
        self.checkpoint = PartitionCheckpoint()  # The next commit writes it.
        self.revision = 0
        self.problem: str | None = None
        self._connection = link.reconnections
        self._link, self._key, self._stopping = link, bucket.checkpoint_key(partition), stopping

    def acquire(self) -> None:
        """Rewrite the checkpoint, so that every later commit of the previous owner fails."""
        self.revision, stored = self.retry(lambda: bucket.get(self._link, self._key, PartitionCheckpoint))
        self.checkpoint = stored or PartitionCheckpoint()
        self.commit([])

    def commit(self, writes: Sequence[Write]) -> None:
        """Store the writes together with the checkpoint. Nothing is stored if another worker has changed it."""
        self.checkpoint.commit = uuid4().hex
        swap = (self._key, pack(self.checkpoint), bucket.only_at(self.revision))
        self.revision = self.retry(lambda: self._try([*writes, swap]))

    def retry(self, attempt: Callable[[], T]) -> T:
        """Try until it works, or until the partition is told to stop."""

        def checked_attempt() -> T:
            if self._connection != (connection := self._link.reconnections):
                self._find_commit()  # Servers that lost power may have forgotten it.
                self._connection = connection
            return attempt()

        try:
            result = retry(checked_attempt, stop=self._stopping, on_failure=self._note)
        except UnavailableError:
            raise ClaimLostError from None
        self.problem = None
        return result

    def _note(self, error: UnavailableError) -> None:
        if isinstance(error, RefusedError) and self.problem != str(error):
            log.warning("A partition waits: %s", error)
        self.problem = str(error)

    def _try(self, writes: Sequence[Write]) -> int:
        try:
            return self._link.store_atomically(uuid4().hex, writes)
        except UnavailableError:
            if revision := self._find_commit():  # The commit was stored, and only its answer was lost.
                return revision
            raise

    def _find_commit(self) -> int | None:
        """Return the revision of the last commit that was tried, or None if that commit was not stored."""
        revision, stored = bucket.get(self._link, self._key, PartitionCheckpoint)
        if stored and stored.commit == self.checkpoint.commit:
            return revision
        if revision != self.revision:
            raise ClaimLostError from None
        return None
