"""Learning readings as they come, with the result of having had them in order."""

from __future__ import annotations

from collections.abc import Collection

from .profile import Profile
from .series import Judged
from .timeline import Instant, Timeline
from .wear_state import WearState


class Learner:
    """Nothing is held back. A late reading rewinds the state to a checkpoint, and what followed is learnt again."""

    __slots__ = ("_before_head", "_in_parts", "_middle", "profile", "state", "timeline", "window")

    def __init__(self, profile: Profile, timeline: Timeline | None = None, state: bytes | None = None) -> None:
        self.profile = profile
        self.window = profile.config.late_window
        self.timeline = Timeline() if timeline is None else timeline
        self.state = WearState(profile, state)
        # Two more checkpoints save work, and are not stored: one window on from the base, and before the last instant.
        self._middle: bytes | None = None
        self._before_head: bytes | None = None
        self._in_parts = False

    def append(self, instant: Instant) -> tuple[dict[str, Judged], float]:
        """Returns how the instant's values were judged, and its usage."""
        timeline = self.timeline
        if len(timeline.entries) - timeline.start >= 2 * self.window:
            self._slide()
        index = len(timeline.entries)
        timeline.insert(index, instant)
        return self._learn(index, instant), self.state.odometer.usage

    def insert(self, index: int, instant: Instant) -> tuple[dict[str, Judged], float]:
        timeline = self.timeline
        if index == len(timeline):
            return self.append(instant)
        timeline.insert(index, instant)
        result = self._rewind(index)
        if len(timeline) - timeline.start >= 3 * self.window:  # only late readings are coming
            self._slide()
        return result

    def extend(self, index: int, instant: Instant, added: Collection[str]) -> tuple[dict[str, Judged], float]:
        """The instant at this index has gained values."""
        self.timeline[index] = instant
        if index < len(self.timeline) - 1:
            return self._rewind(index)
        if self.profile.fleet is None and self.profile.conditions.isdisjoint(added):
            return self.state.add(instant, added), self.state.odometer.usage
        self._in_parts = True
        if self._before_head is None:
            return self._rewind(index)
        self.state = WearState(self.profile, self._before_head)
        return self.state.learn(instant), self.state.odometer.usage

    def retract(self, index: int) -> None:
        """Unlearn the instants from this index on."""
        del self.timeline.entries[index:]
        self._rewind(index)

    def seal(self) -> None:
        """The state was changed by hand, so no rewind may go behind this point."""
        timeline = self.timeline
        del timeline.entries[: -self.window]
        timeline.start, timeline.base = len(timeline), self.state.to_bytes()
        self._middle = self._before_head = None

    def _learn(self, index: int, instant: Instant) -> dict[str, Judged]:
        if index == self.timeline.start + self.window:
            self._middle = self.state.to_bytes()
        if self._in_parts and index == len(self.timeline) - 1:
            self._before_head = self.state.to_bytes()
        return self.state.learn(instant)

    def _rewind(self, changed: int) -> tuple[dict[str, Judged], float]:
        timeline = self.timeline
        first, checkpoint = timeline.start + self.window, self._middle
        if checkpoint is None or changed < first:
            first, checkpoint, self._middle = timeline.start, timeline.base, None
        self.state, self._before_head = WearState(self.profile, checkpoint), None
        result: tuple[dict[str, Judged], float] = {}, 0.0
        for index in range(first, len(timeline)):
            judged = self._learn(index, timeline[index])
            if index == changed:
                result = judged, self.state.odometer.usage
        return result

    def _slide(self) -> None:
        timeline = self.timeline
        middle = timeline.start + self.window
        if self._middle is None:
            state = WearState(self.profile, timeline.base)
            for index in range(timeline.start, middle):
                state.learn(timeline[index])
            self._middle = state.to_bytes()
        del timeline.entries[:middle]
        timeline.start, timeline.base, self._middle = 0, self._middle, None
