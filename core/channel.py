"""A destination fed from the outbox."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

from .alarms import Alarm
from .commands import SendReport
from .outcome import Outcome
from .readings import Reject
from .repairs import AlarmWork

if TYPE_CHECKING:
    from .measurement_columns import MeasurementColumns


class Channel(ABC):
    """The `prepare` methods run before a commit. The others run on the channel's own thread, and may block."""

    name: str  # The outbox uses it as a key, so it must stay the same across restarts. It holds no secret.
    batch = 1  # One call of `deliver` takes at most this many payloads.
    remind_every: float | None = None  # This many seconds pass between calls of `remind`.

    @abstractmethod
    def prepare(self, outcome: Outcome) -> list[bytes]:
        """The payloads to queue for this outcome."""

    def prepare_columns(self, columns: MeasurementColumns) -> list[bytes]:
        """The payloads to queue for imported values."""
        return []

    def prepare_work(self, alarm: Alarm, work: AlarmWork) -> list[bytes]:
        """The payloads to queue for the latest note of the work on an alarm."""
        return []

    def prepare_report(self, report: SendReport) -> list[bytes]:
        return []

    @abstractmethod
    def deliver(self, payloads: Sequence[bytes]) -> list[Reject]:
        """Send the payloads in order, and return those that the destination will never accept.

        Raise `UnavailableError` to have all of them sent again later.
        """

    def remind(self, alarms: Sequence[Alarm]) -> None:  # noqa: B027
        """Repeat the open alarms, for a destination that forgets them."""

    def close(self) -> None:  # noqa: B027
        """Release connections."""
