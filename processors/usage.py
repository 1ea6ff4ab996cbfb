"""An asset's age: by its meter or its running time, and weighted by load."""

from __future__ import annotations

from collections.abc import Mapping
from math import exp

from msgspec import Struct

from ..core.times import DAY, HOUR, SECOND
from .operation import Operation
from .profile import Profile

_RECENT = 30 * DAY
_STUCK = 10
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
    tick: float = 0.0  # the meter's last step, as a time
    unmetered: float = 0.0  # running time since then
    pace: float = 1.0  # recent equivalent usage for one unit of usage

    @property
    def daily_usage(self) -> float | None:
        return self.recent_usage / self.recent_time * DAY if self.recent_time >= SECOND else None

    @property
    def is_stuck(self) -> bool:
        """Whether the meter has stood still for far longer than it takes to move, with the machine known to run."""
        return self.unmetered > _STUCK * self.tick > 0

    def advance(self, usage: float | None, time: int | None, operation: Operation, profile: Profile) -> float:
        """Move on to the next reading, and return the usage since the last."""
        elapsed = 0
        if time is not None:
            if self.time is None:
                self.time = time
            elif time > self.time:
                elapsed, self.time = time - self.time, time
        if usage is None:
            usage = self.usage + self._running_time(elapsed, operation.running, profile) / SECOND / (
                profile.usage_seconds or 1
            )
        elif profile.running and profile.usage_seconds and profile.running.condition in operation.conditions:
            self._watch_meter(usage, self._running_time(elapsed, operation.running, profile), profile.usage_seconds)
        if self.first is None:
            step = self.first = self.usage = usage
        else:
            step = usage - self.usage
            if step > 0:
                self.usage = usage
            else:
                step = 0.0
            if time is not None:
                kept = exp(-elapsed / _RECENT)
                self.recent_usage = self.recent_usage * kept + step
                self.recent_time = self.recent_time * kept + elapsed
        self.running = operation.running
        if profile.load:
            self._weigh(step, operation.conditions, profile)
        else:
            self.equivalent = self.usage
        return step

    def _watch_meter(self, usage: float, running_time: float, usage_seconds: int) -> None:
        if usage <= self.usage:
            self.unmetered += running_time
        elif self.first is not None:
            self.unmetered, self.tick = 0.0, max((usage - self.usage) * usage_seconds * SECOND, HOUR)

    def _running_time(self, elapsed: int, running: bool, profile: Profile) -> float:
        if profile.running is None:
            return elapsed
        # A machine that goes quiet has most likely been switched off, with its sensors.
        usual = self.interval
        silent = usual > 0 and elapsed > max(10 * usual, HOUR)
        self.interval = 2 * usual if silent else max(0.99 * usual, elapsed)
        return (usual if silent else elapsed) if running and self.running else 0.0

    def _weigh(self, step: float, conditions: Mapping[str, float], profile: Profile) -> None:
        load = conditions.get(profile.config.load.condition) if profile.config.load else None
        pace = self.pace if load is None or profile.load is None else profile.load.pace(load)
        self.equivalent += pace * step
        recent = _RECENT_SHARE * (self.usage - (self.first or 0.0))
        self.pace += (pace - self.pace) * (min(step / recent, 1.0) if recent else 1.0)
