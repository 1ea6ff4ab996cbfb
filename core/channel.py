"""A destination fed from the outbox."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

from .alarms import Alarm
from .outcome import Outcome
from .readings import Reject


class Channel(ABC):
    """`prepare` runs before each commit; the other methods run on the channel's own thread, and may block."""

    name: str  # keys the outbox, so it must stay the same across restarts; it holds no secret
    batch = 1  # the most payloads that one `deliver` takes
    remind_every: float | None = None  # seconds between calls of `remind`

    @abstractmethod
    def prepare(self, outcome: Outcome) -> list[bytes]:
        """The payloads to queue for this outcome."""

    @abstractmethod
    def deliver(self, payloads: Sequence[bytes]) -> list[Reject]:
        """Send payloads in order, and return those refused for good. `UnavailableError` has all sent again later."""

    def remind(self, alarms: Sequence[Alarm]) -> None:  # noqa: B027
        """Repeat the open alarms, for a destination that forgets them."""

    def close(self) -> None:  # noqa: B027
        """Release connections."""
