"""Telling a sensor's wrong time from a right one, by the time of arrival."""

from __future__ import annotations

from itertools import islice, pairwise

from msgspec import Struct, field

from ..core.clocks import EARLIEST
from ..core.times import DAY, HOUR, LATEST, SECOND, to_iso
from .timeline import Timeline

_SKEW = 900 * SECOND  # clocks may differ by this much
_USUAL_INTERVALS = 4
_LASTING = 3  # readings


class Clock(Struct, array_like=True, gc=False):
    """A clock that is steadily hours ahead is in another time zone, and is believed. A sudden leap ahead is not."""

    lead: int = 0
    doubted: list[int] = field(default_factory=list)  # the latest wrong times in a row

    @property
    def is_broken(self) -> bool:
        return len(self.doubted) >= _LASTING

    def problem(self, time: int, now: int | None, timeline: Timeline) -> str | None:
        if not -LATEST < time < LATEST - DAY:
            return "The time is out of range."
        if now is None:
            return None
        if time - now <= _SKEW and (time >= EARLIEST or time >= now - DAY):
            if self.lead or self.doubted:
                self.lead, self.doubted = 0, []
            return None
        if time not in self.doubted or time < EARLIEST:  # one moment may come in many messages
            self.doubted = [*self.doubted[1 - _LASTING :], time]
        lasting = self.is_broken and all(0 < later - earlier <= DAY for earlier, later in pairwise(self.doubted))
        if 0 < time - now <= DAY and (lasting or time - now <= self.lead + _SKEW or _follows_on(time, timeline)):
            self.lead, self.doubted = time - now, []
            return None
        return f"The sensor's clock says {to_iso(time)}."


def _follows_on(time: int, timeline: Timeline) -> bool:
    times = [entry.time for entry in islice(timeline.newest_first(), 8) if entry.time is not None]
    interval = max((later - earlier for later, earlier in pairwise(times)), default=HOUR // 2)
    return bool(times) and time - times[0] <= _USUAL_INTERVALS * interval
