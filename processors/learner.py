"""Learning the log as it grows, and learning a part of it again when the sequence stage has changed that."""

from __future__ import annotations

from .learnt import LearntState
from .sequence.log import Log
from .series_news import Confirmed, Renewal
from .settings import TypeSettings
from .trace import TracedState

STRIDE = 16  # There is a checkpoint before each row whose number is a multiple of this.


class Learner:
    """A change rewinds the state to a checkpoint, and what followed is learnt again. So no reading waits."""

    __slots__ = ("_asset", "_checkpoints", "_in_parts", "_next", "base", "news", "state")

    def __init__(
        self, asset: str, settings: TypeSettings, base: tuple[int, bytes] = (0, b""), state: bytes = b"", end: int = 0
    ) -> None:
        """`base` is the earliest checkpoint, with the row that it is before. It alone is stored with the state."""
        self.base, self.state, self._next = base, LearntState(asset, settings, state), end
        self._asset = asset
        self.news: list[Renewal | Confirmed] = []
        self._checkpoints: dict[int, bytes] = {}
        self._in_parts = False  # Its moments come in several messages, so a checkpoint before the newest row pays.

    def catch_up(self, recent: Log, changed: int, keep_from: int, trace: TracedState | None = None) -> None:
        """Learn to the end of the log, in which the rows from `changed` on are new or different."""
        first = recent.first
        end = first + recent.size
        if changed == self._next == end - 1 and changed % STRIDE and not self._in_parts:
            self.state.learn(recent, changed - first, end - first, self.news, trace)  # The usual case: one new row.
            self._next = end
            return
        if changed < self._next:
            self._in_parts |= changed >= end - 2
            self._rewind(changed)
        while (row := self._next) < end:
            if row % STRIDE == 0 or (self._in_parts and row == end - 1):
                self._checkpoints[row] = self.state.to_bytes()
            # A batch needs no checkpoints in the part that leaves the log at once.
            stop = min(max(row + STRIDE, keep_from) // STRIDE * STRIDE, end)
            if self._in_parts and row < end - 1 == stop - 1:
                stop -= 1
            self.state.learn(recent, row - first, stop - first, self.news, trace)
            self._next = stop

    def advance_base(self, recent: Log, row: int) -> None:
        """No rewind will go behind this row again. Call it before the earlier rows leave the log."""
        if row <= self.base[0]:
            return
        if row not in self._checkpoints:
            self.catch_up(recent, self.base[0], row)
        self.base = row, self._checkpoints[row]
        self._checkpoints = {at: data for at, data in self._checkpoints.items() if at > row}

    def forbid_rewind(self) -> None:
        """The state was changed by a command, so no rewind may go behind this point."""
        self.base, self._checkpoints = (self._next, self.state.to_bytes()), {}

    def _rewind(self, changed: int) -> None:
        self._checkpoints = {at: data for at, data in self._checkpoints.items() if at <= changed}
        self._next, data = max([self.base, *self._checkpoints.items()])
        self.state = LearntState(self._asset, self.state.settings, data)
