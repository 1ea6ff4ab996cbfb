"""An asset's age: by its meter or its running time, and weighted by load."""

from __future__ import annotations

from collections.abc import Mapping
from math import exp

from msgspec import Struct

from ..core.times import DAY, HOUR, SECOND
from .profile import Profile

_RECENT = 30 * DAY
_RECENT_SHARE = 0.2  # of the usage on record, over which the recent load is averaged


class Odometer(Struct, array_like=True, gc=False):
    usage: float = 0.0
    equivalent: float = 0.0  # what the wear laws are fitted against
    first: float | None = None
    time: int | None = None
    running: bool = True
    interval: float = 0.0  # the longest recent time between readings
    recent_usage: float = 0.0
    recent_time: float = 0.0
    pace: float = 1.0  # recent equivalent usage for one unit of usage

    @property
    def daily_usage(self) -> float | None:
        return self.recent_usage / self.recent_time * DAY if self.recent_time >= SECOND else None

    def advance(
        self, usage: float | None, time: int | None, conditions: Mapping[str, float], profile: Profile
    ) -> float:
        """Move on to the next reading, and return the usage since the last."""
        rule = profile.running
        running = rule is None or rule.condition not in conditions or conditions[rule.condition] > rule.above
        elapsed = 0
        if time is not None:
            if self.time is not None and time > self.time:
                elapsed = time - self.time
            if self.time is None or elapsed:
                self.time = time
        if usage is None:
            usage = self.usage + self._running_time(elapsed, running, profile) / SECOND / (profile.usage_seconds or 1)
        step = usage if self.first is None else max(usage - self.usage, 0.0)
        if self.first is None:
            self.first = self.usage = usage
        else:
            self.usage = max(usage, self.usage)
            if time is not None:
                kept = exp(-elapsed / _RECENT)
                self.recent_usage = self.recent_usage * kept + step
                self.recent_time = self.recent_time * kept + elapsed
        self.running = running
        self._weigh(step, conditions, profile)
        return step

    def _running_time(self, elapsed: int, running: bool, profile: Profile) -> float:
        if profile.running is None:
            return elapsed
        # A machine that goes quiet has most likely been switched off, with its sensors.
        usual = self.interval
        silent = usual > 0 and elapsed > max(10 * usual, HOUR)
        self.interval = 2 * usual if silent else max(0.99 * usual, elapsed)
        return (usual if silent else elapsed) if running and self.running else 0.0

    def _weigh(self, step: float, conditions: Mapping[str, float], profile: Profile) -> None:
        if profile.load is None or profile.config.load is None:
            self.equivalent = self.usage
            return
        load = conditions.get(profile.config.load.condition)
        pace = self.pace if load is None else profile.load.pace(load)
        self.equivalent += pace * step
        recent = _RECENT_SHARE * (self.usage - (self.first or 0.0))
        self.pace += (pace - self.pace) * (min(step / recent, 1.0) if recent else 1.0)
