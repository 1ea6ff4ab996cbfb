"""How many partitions are this worker's share."""

from __future__ import annotations

from contextlib import suppress
from datetime import timedelta
from uuid import uuid4

from ...core.errors import UnavailableError
from . import bucket
from .leases import TIMEOUT
from .link import Link

_WORKERS = f"{bucket.KEYS}.workers"
_MOST_WORKERS = 1000


class Roster:
    """Each worker renews a key that JetStream expires. A wrong count only spreads the work unevenly for a while."""

    def __init__(self, link: Link, partitions: int) -> None:
        self.workers = self.share = 0
        self._link, self._partitions = link, partitions
        self._key = f"{_WORKERS}.{uuid4().hex}"
        self._revision = 0

    def renew(self) -> None:
        self._revision = self._link.store(self._key, b"1", bucket.expiring(timedelta(seconds=TIMEOUT)))
        entries = self._link.read(bucket.STREAM, f"{_WORKERS}.*", 0, _MOST_WORKERS)
        present = sorted({self._key, *(entry.subject for entry in entries)})
        each, left_over = divmod(self._partitions, len(present))
        self.workers, self.share = len(present), each + (present.index(self._key) < left_over)

    def leave(self) -> None:
        revision, self._revision, self.share = self._revision, 0, 0
        if revision:
            with suppress(UnavailableError):
                self._link.run(bucket.delete(self._link, [revision]))
