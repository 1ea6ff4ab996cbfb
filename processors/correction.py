"""Deciding whether a surprising value comes of the operating conditions or of the machine."""

from __future__ import annotations

from enum import Enum, auto
from math import log1p

from msgspec import Struct
from numpy import ndarray

from ..core.life import UNBOUNDED
from ..models.wear import WearForecast
from .compensation import Compensator
from .operation import Operation
from .profile import Gauge
from .screening import STEP_READINGS, Point, Screen

_EARLY_WEAR = 0.5  # past this the correction is left alone: a steep front would bend it
_FIRST_READINGS, _YOUNG_READINGS, _EARLY_READINGS = 12, 24, 64
_FAMILIAR, _NOVEL = 0.2, 2.0  # leverages: below one the correction is sure, beyond the other a guess
_SURPRISE, _LARGE_STEP = 0.05, 0.25  # of the distance to the limit
_ELASTICITY = 2.0  # a value is taken to vary with a condition by at most its square
_ELASTICITY_PAST_LIMIT = 1.25  # but at working speed, little more than proportion excuses it past a limit
_WILD = log1p(3.0)  # a fourfold change, and the most that one condition is credited with
_SLIGHT_WEAR, _CONFOUNDED_WEAR = 0.1, 0.3
_NARROW = log1p(0.05)  # conditions that differ by less are as good as steady
_WIDE = log1p(0.3)  # conditions that differ by this much are really different
_GRAZING = 0.1  # of the allowance: idling this near a limit will cross it by noise alone
_GRACE_READINGS = 24
_FASTEST_IDLE = 1000.0  # rpm


class Cause(Enum):
    WEAR = auto()  # the corrected value stands
    STEP = auto()  # it stands though the conditions are new: they can't explain this much
    CONDITIONS = auto()  # it teaches the correction
    UNKNOWN = auto()  # it teaches nothing


class Doubts(Struct, array_like=True, gc=False):
    novel: float = 0.0  # recent readings under conditions never seen before
    excused: int = 0  # readings beyond a limit that were put down to such conditions
    since: float = 0.0


class Correction:
    """What a compensator may learn from, and how far it is believed.

    Only idling excuses a value beyond a limit for any length of time. Other new conditions do so briefly, and only if
    they changed enough to explain it. Such a value teaches nothing, so a failure is never learnt as their effect.
    """

    __slots__ = ("compensator", "doubts", "gauge")

    def __init__(self, gauge: Gauge, saved: tuple[bytes, Doubts] | None = None) -> None:
        self.gauge = gauge
        self.compensator = Compensator(len(gauge.conditions), saved[0] if saved else None)
        self.doubts = saved[1] if saved else Doubts()
        if not saved and gauge.fleet and gauge.name in gauge.fleet.effects:
            self.compensator.borrow(
                list(gauge.fleet.usual.values()), gauge.fleet.effects[gauge.name], self._reference()
            )

    def save(self) -> tuple[bytes, Doubts]:
        return self.compensator.to_bytes(), self.doubts

    def row(self, point: Point, operation: Operation) -> ndarray:
        conditions = [operation.conditions.get(name) for name in self.gauge.conditions]
        return self.compensator.row(conditions, point.usage, point.raw)

    def cause(self, point: Point, row: ndarray, screen: Screen, gauge: Gauge, operation: Operation) -> Cause:
        """Why the corrected point is where it is."""
        if not screen.count:
            return self._first_cause(point, gauge, operation)
        compensator, span = self.compensator, gauge.span(screen.nominal)
        novel = compensator.leverage(row) > _NOVEL
        self.doubts.novel = self.doubts.novel + 1 if novel else max(self.doubts.novel - 0.25, 0.0)
        raw_wear, wear = gauge.wear(point.raw, screen.nominal), gauge.wear(point.value, screen.nominal)
        if _stays_beyond(point, screen, gauge, operation):
            return Cause.WEAR
        surprise = _is_surprise(point, screen, gauge)
        crossing = wear >= 1 and not screen.past and not self._is_sure(row)
        other_speed = operation.idling or (novel and operation.faster) or operation.regime > compensator.regime
        if other_speed and (surprise or crossing):
            reach = _reach(compensator.conditions(row), compensator.usual())
            if _change(point.raw, screen.value, span / 4) <= _ELASTICITY * reach:
                return self._lesson(row)
        if crossing and raw_wear < _EARLY_WEAR:  # only the correction puts it there
            return self._lesson(row)
        if not surprise:
            self.doubts.excused = 0
            return Cause.WEAR
        if not novel and (compensator.count >= _FIRST_READINGS or raw_wear >= 1):
            return Cause.WEAR
        return self._novel_cause(point, row, screen, gauge, novel)

    def keep_beyond(self, point: Point, screen: Screen, gauge: Gauge, operation: Operation) -> None:
        """A step that ends beyond a limit is not corrected back inside it, to a reference that is only an average."""
        wear = gauge.wear(point.value, screen.nominal)
        if not screen.count or operation.idling or not gauge.wear(point.raw, screen.nominal) >= 1 > wear:
            return
        averaged = any(name not in gauge.reference for name in gauge.conditions)
        large = wear > min(gauge.wear(screen.value, screen.nominal) + _LARGE_STEP, 1 - _LARGE_STEP)
        if (averaged and large and _is_surprise(point, screen, gauge)) or _stays_beyond(
            point, screen, gauge, operation
        ):
            point.value = point.raw

    def teach(self, row: ndarray, operation: Operation) -> None:
        """Learn from a surprise that the conditions may explain."""
        self.compensator.learn(row)
        self.compensator.solve()
        if operation.is_settled:
            self.compensator.settle(row, operation.regime)

    def leaves_unexplained(self, point: Point, screen: Screen, gauge: Gauge, operation: Operation) -> bool:
        """Whether a point that has been learnt from, and corrected again, still has something to say of wear."""
        inside = gauge.wear(point.value, screen.nominal) < 1
        return inside and operation.is_settled and _is_surprise(point, screen, gauge)

    def refine(self, row: ndarray, screen: Screen, gauge: Gauge, operation: Operation) -> None:
        """Learn from an accepted point."""
        compensator, sure = self.compensator, self._is_sure(row)
        if operation.is_settled:
            compensator.settle(row, operation.regime)
        if not screen.past and not (sure and gauge.wear(screen.level, screen.nominal) > _EARLY_WEAR):
            compensator.learn(row)
            if not sure or compensator.count % 8 == 0:
                compensator.solve()

    def is_lone(self, row: ndarray) -> bool:
        """Whether the conditions are far from any known and have not recurred: one of them may be misread."""
        if not 0 < self.doubts.novel < STEP_READINGS:
            return False
        compensator = self.compensator
        reach = _reach(compensator.conditions(row), compensator.nearest(row))
        return reach >= (_WILD if compensator.count < _FIRST_READINGS else _WIDE)

    def revised(self, point: Point, screen: Screen, gauge: Gauge) -> list[Point]:
        """The record up to this point corrected afresh, if that moves it."""
        record = self.compensator.revise(gauge.span(screen.nominal), self._reference())
        return [Point(min(usage, point.usage), value, point.raw, point.stamp, point.meter) for usage, value in record]

    def is_guessing(self) -> bool:
        """Whether it is young and the conditions have ranged widely, so that the usual ones may yet prove idling."""
        return self.compensator.count < _YOUNG_READINGS and _reach(*self.compensator.extremes()) > _WIDE

    def may_feign_renewal(self) -> bool:
        """Whether a jump back to nominal may be only the first change of conditions, such as the end of idling."""
        return self.compensator.count < _FIRST_READINGS and self.is_guessing()

    def doubted(self, found: WearForecast) -> WearForecast:
        """The forecast, less a trend that may be only what the correction has missed, such as a warm-up's fall."""
        if found.wear >= 1 and self.is_guessing():
            return found._replace(status="learning", life=None, model=None, trusted=False)
        if found.status != "degrading" or found.model == "handbook" or found.wear >= _CONFOUNDED_WEAR:
            return found
        compensator = self.compensator
        reaches = [_change(low, high, 0.0) for low, high in zip(*compensator.extremes(), strict=True)]
        young = compensator.count < _YOUNG_READINGS
        slight = found.wear < _SLIGHT_WEAR / (3 if found.trusted and not young else 1)
        if slight and sum(reaches) > (_NARROW if young else _WIDE):
            return found._replace(status="stable", life=UNBOUNDED, model=None, trusted=False)
        least = _NARROW if slight else _WIDE
        if any(reach > least and compensator.follows_usage(index) for index, reach in enumerate(reaches)):
            return found._replace(status="learning", life=None, model=None, trusted=False)
        return found

    def _first_cause(self, point: Point, gauge: Gauge, operation: Operation) -> Cause:
        """With no record to compare with, a value at or beyond a limit may be of idling or of a cold start."""
        nominal = point.value if gauge.config.nominal is None else gauge.config.nominal
        limit = min(gauge.limits, key=lambda limit: abs(limit - point.raw))
        slow = operation.idling or (operation.regime > 0 and operation.working_speed < _FASTEST_IDLE)
        allowance = abs(limit if gauge.config.nominal is None else nominal - limit)
        may_be_lower = gauge.config.upper_limit != limit and (gauge.config.nominal is None or nominal > limit)
        grazing = slow and may_be_lower and abs(point.value - limit) < _GRAZING * allowance
        if (gauge.wear(point.value, nominal) < 1 and not grazing) or not operation.conditions:
            return Cause.WEAR
        heard = [name for name in gauge.reference if name in operation.conditions]
        reach = _reach([operation.conditions[name] for name in heard], [gauge.reference[name] for name in heard])
        healthy = limit if gauge.config.nominal is None else nominal
        if _change(point.raw, healthy, gauge.span(nominal) / 4) <= _ELASTICITY * reach:
            return Cause.UNKNOWN if operation.idling else self._excuse(point)
        may_idle = grazing or (point.raw < limit and slow and not operation.idling)
        may_be_cold = len(gauge.limits) == 2 and limit < point.raw < 2 * limit and len(heard) < len(gauge.conditions)
        return self._excuse(point) if may_idle or may_be_cold else Cause.WEAR

    def _novel_cause(self, point: Point, row: ndarray, screen: Screen, gauge: Gauge, novel: bool) -> Cause:
        compensator, span = self.compensator, gauge.span(screen.nominal)
        young = compensator.count < _FIRST_READINGS
        reach = _reach(compensator.conditions(row), compensator.usual() if young else compensator.nearest(row))
        # A young correction may be wrong either way, so the value need fit only with it or without.
        expected = (screen.value, screen.value + compensator.known_effect(row))
        beyond = gauge.wear(point.raw, screen.nominal) >= 1
        change = min(_change(point.raw, value, span / 4 if beyond else span) for value in expected)
        explained = change <= (_ELASTICITY_PAST_LIMIT if beyond else _ELASTICITY) * reach
        if beyond:
            return self._excuse(point) if explained else Cause.STEP
        worsened = min(gauge.wear(value, screen.nominal) for value in (point.raw, point.value))
        large = worsened - gauge.wear(screen.value, screen.nominal) > _LARGE_STEP
        if not explained and ((large and not young) or change > _WILD):
            return Cause.STEP
        return self._lesson(row) if novel or explained else Cause.WEAR

    def _lesson(self, row: ndarray) -> Cause:
        return Cause.UNKNOWN if self.is_lone(row) else Cause.CONDITIONS

    def _excuse(self, point: Point) -> Cause:
        doubts = self.doubts
        if not doubts.excused:
            doubts.since = point.meter
        doubts.excused += 1
        over = doubts.excused > _GRACE_READINGS and not 0 < point.meter - doubts.since < self.gauge.hour
        return Cause.STEP if over else Cause.UNKNOWN

    def _reference(self) -> list[float | None]:
        return [self.gauge.reference.get(name) for name in self.gauge.conditions]

    def _is_sure(self, row: ndarray) -> bool:
        return self.compensator.count >= _EARLY_READINGS and self.compensator.leverage(row) < _FAMILIAR


def _is_surprise(point: Point, screen: Screen, gauge: Gauge) -> bool:
    return abs(point.value - screen.value) > max(_SURPRISE * gauge.span(screen.nominal), 2 * screen.step)


def _stays_beyond(point: Point, screen: Screen, gauge: Gauge, operation: Operation) -> bool:
    """An exceedance ends only when the value as read comes back, whatever the correction makes of it."""
    return screen.past >= STEP_READINGS and not operation.idling and gauge.wear(point.raw, screen.nominal) >= 1


def _change(one: float, other: float, floor: float) -> float:
    """The logarithm of the ratio of two values, of which the smaller counts as at least `floor`."""
    return log1p(abs(one - other) / (max(min(abs(one), abs(other)), floor) or 1e-300))


def _reach(conditions: list[float], known: list[float]) -> float:
    """How much the conditions differ from known ones, as a sum of logarithms of ratios."""
    return sum(min(_change(one, other, 0.0), _WILD) for one, other in zip(conditions, known, strict=True))
