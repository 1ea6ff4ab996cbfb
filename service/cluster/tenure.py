"""One worker's hold on a partition's checkpoint, from its claim until it stops or another worker claims it."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar
from uuid import uuid4

from ...core.errors import UnavailableError
from ...storage.codec import pack
from . import bucket
from .bucket import Checkpoint, Write
from .link import Link, RefusedError

T = TypeVar("T")
_RETRY = 0.1

log = logging.getLogger(__name__)


class TenureEndedError(Exception):
    """What was not committed is dropped, and is read again by the next owner."""


class Tenure:
    def __init__(self, link: Link, partition: int, stopping: threading.Event) -> None:
        self.checkpoint = Checkpoint()  # as the next commit will write it
        self.revision = 0
        self.problem: str | None = None
        self._connection = link.reconnections
        self._link, self._key, self._stopping = link, bucket.checkpoint_key(partition), stopping

    def claim(self) -> None:
        """From here on, every commit of the previous owner fails."""
        self.revision, stored = self.insist(lambda: bucket.get(self._link, self._key, Checkpoint))
        self.checkpoint = stored or Checkpoint()
        self.commit([])

    def commit(self, writes: Sequence[Write]) -> None:
        """Write all of it with the checkpoint, or none if the checkpoint is no longer the one last written here."""
        self.checkpoint.commit = uuid4().hex
        swap = (self._key, pack(self.checkpoint), bucket.only_at(self.revision))
        self.revision = self.insist(lambda: self._try([*writes, swap]))

    def insist(self, attempt: Callable[[], T]) -> T:
        """Try until it works, as while the servers elect a leader."""
        while True:
            try:
                if self._connection != (connection := self._link.reconnections):
                    self._find_commit()  # servers that lost power may have forgotten it
                    self._connection = connection
                result = attempt()
            except UnavailableError as error:
                if isinstance(error, RefusedError) and self.problem != str(error):
                    log.warning("A partition waits: %s", error)
                self.problem = str(error)
                if self._stopping.wait(_RETRY):
                    raise TenureEndedError from None
            else:
                self.problem = None
                return result

    def _try(self, writes: Sequence[Write]) -> int:
        try:
            return self._link.store_atomically(uuid4().hex, writes)
        except UnavailableError:
            if revision := self._find_commit():  # only the answer was lost
                return revision
            raise

    def _find_commit(self) -> int | None:
        """The revision of the latest commit that was tried, or None if the one before it still stands."""
        revision, stored = bucket.get(self._link, self._key, Checkpoint)
        if stored and stored.commit == self.checkpoint.commit:
            return revision
        if revision != self.revision:
            raise TenureEndedError from None
        return None
