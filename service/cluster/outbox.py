"""The cluster's outbox. Each commit adds to it, and the delivery leader empties it."""

from __future__ import annotations

from . import bucket
from .link import Link


class SharedOutbox:
    """One channel's queue, for its outbox worker."""

    def __init__(self, link: Link, channel: str) -> None:
        self.backlog = 0
        self.closed = False  # It is set once another worker delivers.
        self._link, self._keys = link, f"{bucket.outbox_keys(channel)}.*"
        self._delivered = 0
        self._given_out: list[int] = []

    def has_work(self) -> bool:
        first = self._link.read(bucket.STREAM, self._keys, self._delivered, 1)
        self.backlog = first[0].remaining + 1 if first else 0
        return bool(first)

    def pending(self, channel: str, limit: int) -> list[tuple[int, bytes]]:
        if self.closed:
            return []
        self._forget_delivered()
        entries = self._link.read(bucket.STREAM, self._keys, self._delivered, limit)
        self._given_out = [entry.sequence for entry in entries]
        return [(entry.sequence, entry.data) for entry in entries]

    def done(self, channel: str, up_to_id: int) -> None:
        self._delivered = up_to_id
        self._forget_delivered()

    def _forget_delivered(self) -> None:
        """Delete the delivered payloads.

        If this fails, it is tried again before more is sent. So the next delivery leader repeats at most one delivery.
        """
        self._link.run(bucket.delete(self._link, [each for each in self._given_out if each <= self._delivered]))
        self._given_out = []
