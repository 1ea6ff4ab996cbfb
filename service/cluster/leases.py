"""Ownership, as JetStream decides it: whoever is the pinned client of a consumer holds its lease."""

from __future__ import annotations

import asyncio
import time
from contextlib import suppress

import nats.errors

from ...core.errors import UnavailableError
from .link import Link

STREAM = "wearline-leases"
TOKENS = "_wearline.lease"
GROUP = "workers"
DESK = "desk"
RENEWAL, TIMEOUT = 1, 4  # seconds

_POLL = 0.05
_MISSES = 2  # a new leader of the consumer forgets the pin, and usually gives it to the same worker again


def partition_lease(partition: int) -> str:
    return f"partition-{partition}"


class Lease:
    """The server pins a client only by delivering to it, so each consumer has one token, which nobody acknowledges.

    It comes again every `RENEWAL`: to the pinned worker, or to another once that has not asked for `TIMEOUT`.
    For a moment two workers may both think that they hold a lease; the checkpoint's compare-and-swap settles that.
    """

    def __init__(self, link: Link, name: str) -> None:
        self.wanted = False
        self.held = False
        self._link, self._name = link, name
        self._safe_until = 0.0
        link.spawn(self._keep())

    @property
    def is_certain(self) -> bool:
        """Whether it is too soon for another worker to have it, even if this one was frozen or cut off."""
        return self.held and time.monotonic() < self._safe_until

    def doubt(self) -> None:
        """Count it as lost until the next token."""
        self.held = False

    async def _release(self) -> None:
        """Spares the next holder the wait for `TIMEOUT`."""
        with suppress(UnavailableError, nats.errors.Error, TimeoutError):
            await self._link.call_api(f"CONSUMER.UNPIN.{STREAM}.{self._name}", {"group": GROUP})
        self.held = False

    async def _keep(self) -> None:
        tokens = await self._link.client.jetstream().pull_subscribe_bind(self._name, STREAM, priority_group=GROUP)
        misses = 0
        while True:
            if not self.wanted:
                await (self._release() if self.held else asyncio.sleep(_POLL))
                continue
            try:
                asked, left_over = time.monotonic(), tokens.pending_msgs
                fetching = asyncio.create_task(tokens.fetch(1, timeout=1.5 * RENEWAL))
                while not fetching.done() and (self.wanted or not self.held):
                    await asyncio.wait([fetching], timeout=_POLL)
                if fetching.cancel():  # it is to be released, and the server drops a request with an old pin
                    continue
                fetching.result()
                self.held, misses = True, 0
                if not left_over:
                    self._safe_until = asked + TIMEOUT
            except (nats.errors.Error, TimeoutError, OSError):
                misses = misses + 1 if tokens.pin_id is None else 0
                self.held &= misses < _MISSES
                await asyncio.sleep(0.02)
