"""Telling spikes and frozen sensors from real steps and overhauls."""

from __future__ import annotations

from enum import Enum, auto

from msgspec import Struct, field

from .error_codes import ERROR_CODES
from .profile import Gauge

STEP_READINGS = 3  # a jump that stays for this many readings is real
_RENEWAL_READINGS, _SPARSE_RENEWAL_READINGS, _DOUBTFUL_RENEWAL_READINGS = 4, 2, 8
_SPARSE = 0.1  # of the distance to the limit, worn from one reading to the next
_WORN = 0.4  # a fall from less wear than this is a recovery, such as a rested battery's
_RENEWED = 0.3  # the share of its wear that an overhaul may leave
_RESTORED = 0.5  # or the wear that it must take away
_BETTER_THAN_NEW, _WILD = -0.25, 3.0  # as wear
# A jump is suspect beyond this many usual steps; sooner where it crosses a limit.
_USUAL_STEPS, _USUAL_STEPS_PAST_LIMIT = 6.0, 3.0
_LEAST_JUMP, _MOST_JUMP = 0.02, 0.75  # as shares of the distance from nominal to the limit
_FROZEN_AFTER, _FROZEN_FROM_START = 30, 200


class Point(Struct, array_like=True, gc=False):
    usage: float  # load-equivalent
    value: float  # at the reference conditions
    raw: float
    stamp: int | None
    meter: float  # usage as stored


class Verdict(Enum):
    ACCEPTED = auto()
    HELD = auto()
    STEPPED = auto()
    FALSE_START = auto()  # the first readings were the wrong ones
    RENEWED = auto()


ACCEPTED = Verdict.ACCEPTED  # an enum is slow to give its members


class Screen(Struct, array_like=True, gc=False):
    """Compares each value with the last accepted one. A suspect is held until later values back it or don't."""

    count: int = 0
    nominal: float = 0.0
    usage: float = 0.0
    value: float = 0.0
    level: float = 0.0  # lightly smoothed
    step: float = 0.0  # the usual size of a change
    scatter: float = 0.0  # the same, of a change that the one before did not foretell
    interval: float = 0.0  # the usual usage between readings
    slope: float = 0.0  # of the last change
    growth: float = 1.0  # the last slope over the one before
    run: int = 0  # changes in one direction
    past: int = 0  # readings in a row beyond a limit, held ones too
    since_past: int = STEP_READINGS  # accepted readings since one was beyond a limit
    renewing: bool = False  # the held readings look like those of a new life
    errors: int = 0  # in a row
    still: int = 0  # readings at the present usage
    longest_still: int = 0  # at any earlier one
    held: list[Point] = field(default_factory=list)

    def is_error(self, raw: float, gauge: Gauge) -> bool:
        """An error code far off the scale, or the zero of a dead sensor where no machine could be that good."""
        if raw and raw not in ERROR_CODES:
            return False
        nominal = self.nominal if self.count else gauge.config.nominal
        if nominal is None:
            return bool(raw) and abs(raw) > _WILD * max(map(abs, gauge.limits), default=0.0)
        if raw:
            return abs(raw - nominal) > _WILD * max(gauge.span(nominal), abs(self.value - nominal))
        leap = self.count > STEP_READINGS and abs(self.value) > 2 * _USUAL_STEPS * self.scatter
        return leap and gauge.wear(raw, nominal) < _BETTER_THAN_NEW

    def judge(self, point: Point, gauge: Gauge, renewable: bool) -> tuple[Verdict, list[Point]]:
        """The verdict, and the points that are now to be learnt. Only accepted ones have been followed here."""
        if not self.count and not self.held:
            self.nominal = point.value if gauge.config.nominal is None else gauge.config.nominal
            self.value = self.level = self.nominal
        wear = gauge.wear(point.value, self.nominal)
        self.past = self.past + 1 if wear >= 1 else 0
        slight = self.count and abs(point.value - self.value) <= _LEAST_JUMP * gauge.span(self.nominal)
        if slight and not self.held:
            return ACCEPTED, self._accept([point], wear)
        renewal = renewable and gauge.detect_overhauls and self._looks_new(point.value, wear, gauge)
        if not renewal and (slight or self._is_expected(point, wear, gauge)):
            points = [point]
            if self.held:
                reach = abs(point.value - self.value) / 2
                points[:0] = [held for held in self.held if abs(point.value - held.value) < reach]
            return ACCEPTED, self._accept(points, wear)
        began_past = not self.count and self.past > 1 and gauge.config.nominal is None
        if self.held and (self.held[-1].value > self.value) != (point.value > self.value) and not began_past:
            self.held = []
        if renewal and not self.renewing:
            self.held = []
        self.held.append(point)
        self.renewing = renewal
        if renewal:
            return (Verdict.RENEWED, self.held) if len(self.held) >= self._proof(wear, gauge) else (Verdict.HELD, [])
        if len(self.held) < STEP_READINGS:
            self.step *= 1.15  # so that a sensor which has grown noisier is not refused for ever
            return Verdict.HELD, []
        # Of three values on one side, one may still be a spike.
        middle = _middle(self.held)
        jump = gauge.span(middle) if began_past else abs(middle - self.value)
        points = [held for held in self.held if abs(held.value - middle) <= 3 * jump]
        false_start = 0 < self.count < STEP_READINGS and gauge.config.nominal is None
        if false_start and self.count > 1 and self.past and self.nominal and self.step < jump / _USUAL_STEPS:
            # Two readings that agree are believed, unless they are wild beside the limit.
            false_start = gauge.span(self.nominal) > _WILD * max(map(abs, gauge.limits))
        return Verdict.FALSE_START if false_start else Verdict.STEPPED, points

    def adopt(self, points: list[Point], gauge: Gauge) -> None:
        """Start from points that need no judging."""
        self.nominal = points[0].value if gauge.config.nominal is None else gauge.config.nominal
        self._accept(points, gauge.wear(points[-1].value, self.nominal))

    def step_to(self, points: list[Point], gauge: Gauge) -> None:
        self.usage, self.value = points[0].usage, points[0].value  # the jump itself is no usual step
        self.level = _middle(points)
        self._accept(points, gauge.wear(points[-1].value, self.nominal))

    def is_back(self, points: list[Point], away: float) -> bool:
        """Whether these points have returned from a level far away to where this screen stood."""
        missed = abs(_middle(points) - self.value)
        return missed < abs(away - self.value) / 5 and missed <= 2 * _USUAL_STEPS * self.step

    def is_meter_still(self) -> bool:
        return self.still > 3 * self.longest_still > 0

    def _looks_new(self, value: float, wear: float, gauge: Gauge) -> bool:
        noise = self.step if self.step < self.scatter else self.scatter
        if self.count < STEP_READINGS or abs(value - self.value) <= 2 * noise:
            return False
        worn = gauge.wear(self.value, self.nominal)
        if worn - wear < _SPARSE:
            return False
        sparse = self._is_sparse(gauge)
        if not sparse:
            if abs(value - self.level) <= 3 * noise:
                return False
            worn = min(worn, gauge.wear(self.level, self.nominal))
        if gauge.config.nominal is None and wear < -1:  # it was first heard worn
            return abs(value - self.level) > 2 * _USUAL_STEPS * noise
        if self.renewing:  # it wears on as fast as before
            pace = self.step if sparse else max(self.step - self.scatter / 2, 0.0)
            wear = max(wear - 1.5 * len(self.held) * pace / gauge.span(self.nominal), min(wear, 0.0))
        if worn < _WORN or not _BETTER_THAN_NEW - 3 * noise / gauge.span(self.nominal) <= wear <= 0.5:
            return False
        return wear <= _RENEWED * min(worn, 1.0) or min(worn, 1.0) - wear >= _RESTORED

    def _is_sparse(self, gauge: Gauge) -> bool:
        return self.run >= 2 and self.step > max(_SPARSE * gauge.span(self.nominal), 2 * self.scatter) > 0

    def _proof(self, wear: float, gauge: Gauge) -> int:
        """The readings that an overhaul must last for: more where a dead sensor or a cold start would look the same."""
        if wear < -1 or not all(held.raw for held in self.held[1:] or self.held):
            return _DOUBTFUL_RENEWAL_READINGS
        return _SPARSE_RENEWAL_READINGS if self._is_sparse(gauge) else _RENEWAL_READINGS

    def _is_expected(self, point: Point, wear: float, gauge: Gauge) -> bool:
        change, elapsed = point.value - self.value, point.usage - self.usage
        size, span = abs(change), gauge.span(self.nominal)
        if not self.count:
            return -1 < wear < 1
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

    def _accept(self, points: list[Point], wear: float) -> list[Point]:
        for point in points:
            if self.count:
                self._follow(point.value - self.value, point.usage - self.usage)
                self.level += 0.5 * (point.value - self.level)
            else:
                self.level, self.still = point.value, 1
            self.usage, self.value = point.usage, point.value
            self.count += 1
        if wear >= 1:
            self.since_past = 0
        elif self.since_past < STEP_READINGS:
            self.since_past += 1
        if self.held:
            self.held, self.renewing = [], False
        return points

    def _follow(self, change: float, elapsed: float) -> None:
        count, last = self.count, self.slope
        weight = 1 / count if count < 12 else 1 / 12
        self.step += weight * (abs(change) - self.step)
        self.interval += weight * (elapsed - self.interval)
        if count > 1:
            self.scatter += (1 / (count - 1) if count < 13 else weight) * (abs(change - last * elapsed) - self.scatter)
        if elapsed <= 0:
            self.still += 1
            return
        if self.still > self.longest_still:
            self.longest_still = min(self.still, 3 * self.longest_still or self.still)
        slope = self.slope = change / elapsed
        self.still = 1
        if slope and last and (slope > 0) == (last > 0):
            growth = slope / last
            self.run, self.growth = self.run + 1, 1.0 if growth < 1 else 3.0 if growth > 3 else growth
        else:
            self.run, self.growth = 1, 1.0


def _middle(points: list[Point]) -> float:
    return sorted(point.value for point in points)[len(points) // 2]


class Repeats(Struct, array_like=True, gc=False):
    """A sensor is frozen when it repeats one value for far longer than it ever has."""

    value: float | None = None
    since: float = 0.0
    count: int = 0
    longest: int = 0

    def is_frozen(self, value: float, usage: float, gauge: Gauge) -> bool:
        if value != self.value:
            if self.count > self.longest:
                self.longest = self.count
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
