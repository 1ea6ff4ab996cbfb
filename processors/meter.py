"""Hour meters: a usage that goes back is a late reading, a glitch or a new meter."""

from __future__ import annotations

from enum import Enum, auto

from msgspec import Struct, field

from .timeline import Instant, Place, Timeline

_NEW_METER_READINGS = 3
_NEAR = 8  # a reading this few places out of order is late whatever it holds
_LEAP = 4  # windows of usual steps
_REMEMBERED = 3


class Setback(Enum):
    LATE = auto()
    TOO_OLD = auto()
    SUSPECT = auto()
    AFTER_LEAP = auto()  # the meter had leapt ahead, and this reading is right


class Meter(Struct, array_like=True, gc=False):
    last: float | None = None  # the highest usage; None for an asset that has sent none
    offset: float = 0.0
    old_offset: float = 0.0
    suspects: list[Instant] = field(default_factory=list)
    opening: list[Instant] = field(default_factory=list)  # a record that is sent again starts with these
    resending: bool = False
    errors: int = 0  # values sent with an error code since the meter last moved

    def carry_on(self, reading: float) -> float:
        """The usage for a reading of the meter, or for a late one of the meter before it."""
        if self.offset == self.old_offset:
            return reading + self.offset
        usage, old = reading + self.offset, reading + self.old_offset
        return old if self.last is not None and abs(old - self.last) < abs(usage - self.last) else usage

    def advance(self, instant: Instant) -> None:
        self.last, self.resending, self.errors = instant.usage, False, 0
        if len(self.opening) < _REMEMBERED:
            self.opening.append(instant)

    def is_far_from(self, reading: float) -> bool:
        return self.last is None or abs(reading) > 1.05 * abs(self.last - self.offset)

    def is_dead(self, instant: Instant) -> bool:
        """Whether it has long given this one usage that is too low."""
        return len(self.suspects) >= _NEAR and all(held.usage == instant.usage for held in self.suspects[-_NEAR:])

    def is_near_zero(self, instant: Instant) -> bool:
        return (instant.usage or 0.0) - self.offset <= 0.1 * ((self.last or 0.0) - self.offset)

    def explain(self, instant: Instant, place: Place, timeline: Timeline, window: int) -> Setback:
        """Why this usage is below the last."""
        usage, last, head = instant.usage or 0.0, self.last or 0.0, timeline[-1]
        depth = len(timeline) - place.position
        in_reach = depth <= window and (place.position > 0 or timeline.base is None)
        timed = instant.time is not None and head.time is not None
        if timed and (instant.time or 0) <= (head.time or 0):
            return Setback.LATE if in_reach else Setback.TOO_OLD
        step = timeline.usual_step(usage, *[suspect.usage or 0.0 for suspect in self.suspects])
        ahead = (timeline[place.position].usage or 0.0) - usage if depth else 0.0
        leapt = place.position and step and ahead > _LEAP * max(window, _NEAR) * step
        # A reading from before a real gap would look the same, so without times the leap must be young or stuck.
        if leapt and (timed or depth <= _NEAR or timeline[place.position].usage == head.usage):
            return Setback.AFTER_LEAP
        close = usage - self.offset > 0.9 * (last - self.offset)
        if timed:  # two sensors may read the meter a moment apart
            return Setback.LATE if in_reach and depth <= 2 and close else Setback.SUSPECT
        if any(first.usage == usage and _agree(first, instant) for first in self.opening):
            self.resending = True
        fits = place.position > 0 or (ahead <= window * step if step else usage > last / 2)
        near = depth <= _NEAR and not self._is_reset(instant, place, timeline)
        if in_reach and fits and (near or not self._is_of_today(instant, place, timeline)):
            return Setback.LATE
        return Setback.TOO_OLD if self.resending or close else Setback.SUSPECT

    def suspect(self, instant: Instant, window: int) -> bool:
        """Hold a reading. True once enough of them count on to show that the meter is another."""
        if self.suspects and (instant.usage or 0.0) < (self.suspects[-1].usage or 0.0):
            self.suspects = []
        self.suspects = [*self.suspects[-4 * window :], instant]
        # With no times, a used meter must be told from a batch of late readings.
        clear = instant.time is not None or len(self.opening) == 1 or self.is_near_zero(self.suspects[0])
        needed = _NEW_METER_READINGS if clear else max(window, _NEW_METER_READINGS)
        return len({suspect.usage for suspect in self.suspects}) >= needed

    def began_wrong(self) -> bool:
        """Whether the suspects rather show that the only usage before them was a glitch."""
        return len(self.opening) == 1 and not self._is_fresh()

    def start_again(self) -> list[Instant]:
        held, self.suspects, self.opening = self.suspects, [], []
        return held

    def replace(self) -> list[Instant]:
        """The suspects, with their usage carried on from the old meter."""
        first, last = (self.suspects[0].usage or 0.0) - self.offset, self.last or 0.0
        # A meter that starts near zero was fitted at the last reading. A used one counts from its first.
        self.old_offset, self.offset = self.offset, last if self._is_fresh() else last - first
        held, self.suspects = self.suspects, []
        for suspect in held:
            suspect.usage = (suspect.usage or 0.0) - self.old_offset + self.offset
        return held

    def _is_fresh(self) -> bool:
        first, latest = self.suspects[0].usage or 0.0, self.suspects[-1].usage or 0.0
        return first - self.offset <= 10 * (latest - first)

    def _is_reset(self, instant: Instant, place: Place, timeline: Timeline) -> bool:
        """Whether a young meter, which has moved at each reading, is back at a start that read otherwise."""
        if len(place.twins) != 1 or _agree(place.twins[0], instant) or len(timeline) - place.position < 2:
            return False
        moving = len({entry.usage for entry in timeline.newest_first()}) == len(timeline)
        return moving and (bool(self.suspects) or self.is_near_zero(instant))

    def _is_of_today(self, instant: Instant, place: Place, timeline: Timeline) -> bool:
        """Whether a reading that would fit far back is rather a present one with a wrong usage."""
        if any(not _agree(twin, instant) for twin in place.twins):
            return True
        if not self.is_near_zero(instant):
            return False
        if self.suspects:
            return True
        then, now = timeline[place.position].values, timeline[-1].values
        shared = instant.values.keys() & then.keys() & now.keys()
        nearer = [abs(instant.values[name] - now[name]) < abs(instant.values[name] - then[name]) / 4 for name in shared]
        return bool(nearer) and all(nearer)


def _agree(one: Instant, other: Instant) -> bool:
    return all(one.values.get(name, value) == value for name, value in other.values.items())
