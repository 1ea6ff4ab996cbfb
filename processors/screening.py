"""Telling spikes and frozen sensors from real steps and overhauls."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

from msgspec import Struct, field

from .profile import Gauge

STEP_READINGS = 3  # a jump that stays for this many readings is real
_RENEWAL_READINGS = 4
_WORN = 0.4  # a fall from less wear than this is a recovery, such as a rested battery's
_RENEWED = 0.3  # the share of its wear that an overhaul may leave
# A jump is suspect beyond this many usual steps; sooner where it crosses a limit.
_USUAL_STEPS, _USUAL_STEPS_PAST_LIMIT = 6.0, 3.0
_LEAST_JUMP, _MOST_JUMP = 0.02, 0.75  # as shares of the distance from nominal to the limit
_FROZEN_AFTER, _FROZEN_FROM_START = 30, 200


class Point(NamedTuple):
    usage: float  # load-equivalent
    value: float  # at the reference conditions
    raw: float
    stamp: int | None
    meter: float  # usage as stored


class Verdict(Enum):
    ACCEPTED = auto()
    HELD = auto()
    FALSE_START = auto()  # the first readings were the wrong ones
    RENEWED = auto()


class Screen(Struct, array_like=True, gc=False):
    """Compares each value with the last accepted one. A suspect is held until later values back it or don't."""

    count: int = 0
    nominal: float = 0.0
    usage: float = 0.0
    value: float = 0.0
    level: float = 0.0  # lightly smoothed
    step: float = 0.0  # the usual size of a change
    interval: float = 0.0  # the usual usage between readings
    slope: float = 0.0  # of the last change
    growth: float = 1.0  # the last slope over the one before
    run: int = 0  # changes in one direction
    past: int = 0  # readings in a row beyond a limit, held ones too
    since_past: int = STEP_READINGS  # accepted readings since one was beyond a limit
    held: list[Point] = field(default_factory=list)

    def judge(self, point: Point, gauge: Gauge) -> tuple[Verdict, list[Point]]:
        """The verdict, and the points that are now to be learnt. After a new start, so is this screen."""
        if not self.count and not self.held:
            self.nominal = point.value if gauge.config.nominal is None else gauge.config.nominal
            self.value = self.level = self.nominal
        wear = gauge.wear(point.value, self.nominal)
        self.past = self.past + 1 if wear >= 1 else 0
        renewal = gauge.detect_overhauls and self._looks_new(point.value, wear, gauge)
        if not renewal and self._is_expected(point, wear, gauge):
            backed = [p for p in self.held if abs(point.value - p.value) < abs(point.value - self.value) / 2]
            return Verdict.ACCEPTED, self._accept([*backed, point], wear)
        if self.held and (self.held[-1].value > self.value) != (point.value > self.value):
            self.held = []
        self.held.append(point)
        if renewal:
            self.held = [p for p in self.held if self._looks_new(p.value, gauge.wear(p.value, self.nominal), gauge)]
            return (Verdict.RENEWED, self.held) if len(self.held) >= _RENEWAL_READINGS else (Verdict.HELD, [])
        if len(self.held) < STEP_READINGS:
            self.step *= 1.15  # so that a sensor which has grown noisier is not refused for ever
            return Verdict.HELD, []
        return self._confirm_step(wear, gauge)

    def adopt(self, points: list[Point], gauge: Gauge) -> None:
        """Start from points that need no judging."""
        self.nominal = points[0].value if gauge.config.nominal is None else gauge.config.nominal
        self._accept(points, gauge.wear(points[-1].value, self.nominal))

    def _looks_new(self, value: float, wear: float, gauge: Gauge) -> bool:
        if wear > 0.5 or wear < -0.5 or self.count < STEP_READINGS or abs(value - self.value) < 2 * self.step:
            return False
        worn = min(gauge.wear(self.value, self.nominal), gauge.wear(self.level, self.nominal))
        return worn >= _WORN and wear <= _RENEWED * min(worn, 1.0) and abs(value - self.level) > 3 * self.step

    def _is_expected(self, point: Point, wear: float, gauge: Gauge) -> bool:
        change, elapsed = point.value - self.value, point.usage - self.usage
        size, span = abs(change), gauge.span(self.nominal)
        if not self.count:
            return -1 < wear < 1
        if size <= _LEAST_JUMP * span:
            return True
        crossing = wear >= 1 and self.since_past > 0
        steady = self.run >= min(3, self.count - 1) and change * self.slope > 0 and not self.held
        if steady and size <= (2 if crossing else 3) * self.growth * abs(self.slope) * elapsed:
            return True
        if self.count <= 4:
            return not crossing and (size <= _MOST_JUMP * span or size <= 2 * self.step or not span)
        if crossing:
            return size <= _USUAL_STEPS_PAST_LIMIT * self.step
        gap = elapsed / self.interval if self.interval and not self.held else 1.0
        return size <= _USUAL_STEPS * self.step or size <= min(_USUAL_STEPS * self.step * gap, _MOST_JUMP * span)

    def _confirm_step(self, wear: float, gauge: Gauge) -> tuple[Verdict, list[Point]]:
        # Of three values on one side, one may still be a spike.
        middle = sorted(p.value for p in self.held)[len(self.held) // 2]
        points = [p for p in self.held if abs(p.value - middle) <= 3 * abs(middle - self.value)]
        if 0 < self.count < STEP_READINGS and gauge.config.nominal is None:
            return Verdict.FALSE_START, points
        self.usage, self.value = points[0].usage, points[0].value  # the jump itself is no usual step
        self.level = middle
        return Verdict.ACCEPTED, self._accept(points, wear)

    def _accept(self, points: list[Point], wear: float) -> list[Point]:
        for point in points:
            if self.count:
                self._follow(point.value - self.value, point.usage - self.usage)
                self.level += 0.5 * (point.value - self.level)
            else:
                self.level = point.value
            self.usage, self.value = point.usage, point.value
            self.count += 1
        self.since_past = 0 if wear >= 1 else min(self.since_past + 1, STEP_READINGS)
        if self.held:
            self.held = []
        return points

    def _follow(self, change: float, elapsed: float) -> None:
        weight = 1 / self.count if self.count < 12 else 1 / 12
        self.step += weight * (abs(change) - self.step)
        self.interval += weight * (elapsed - self.interval)
        if elapsed > 0:
            slope = change / elapsed
            if slope and self.slope and (slope > 0) == (self.slope > 0):
                self.run, self.growth = self.run + 1, min(max(slope / self.slope, 1.0), 3.0)
            else:
                self.run, self.growth = 1, 1.0
            self.slope = slope


class Repeats(Struct, array_like=True, gc=False):
    """A sensor is frozen when it repeats one value for far longer than it ever has."""

    value: float | None = None
    since: float = 0.0
    count: int = 0
    longest: int = 0

    def is_frozen(self, value: float, usage: float, gauge: Gauge) -> bool:
        if value != self.value:
            self.longest = max(self.longest, self.count)
            self.value, self.since, self.count = value, usage, 1
            return False
        self.count += 1
        if gauge.config.frozen_after is not None:
            return 0 < gauge.config.frozen_after < self.count
        if not gauge.limits:
            return False
        if self.longest:
            return self.count > _FROZEN_AFTER * self.longest
        unworn = value == 0 == gauge.config.nominal
        return self.count > _FROZEN_FROM_START and usage - self.since > gauge.patience and not unworn
