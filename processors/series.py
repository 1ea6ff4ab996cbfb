"""One parameter of one asset: corrected, screened, then learnt."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from msgspec import Struct
from numpy import ndarray

from ..core.readings import Quality
from ..models.wear import WearForecast, WearTracker
from .compensation import Compensator
from .profile import Gauge
from .screening import STEP_READINGS, Point, Repeats, Screen, Verdict

_EARLY_WEAR = 0.5  # past this the correction is left alone: a steep front would bend it
_EARLY_READINGS = 64
_FAMILIAR, _NOVEL = 0.2, 2.0  # leverages: below one the correction is sure, beyond the other a guess
_STEADY_RUN = 5
_EXPLAINED = 0.05  # of the distance to the limit


class Judged(NamedTuple):
    quality: Quality
    corrected: float | None = None
    released: Sequence[Point] = ()  # earlier suspects that proved real
    renewed_from: float | None = None  # the level before an overhaul that this value confirmed


_GOOD = Judged(Quality.GOOD)


class SavedSeries(Struct, array_like=True, gc=False):
    tracker: bytes
    screen: Screen
    repeats: Repeats
    compensator: bytes | None
    new_at: float | None
    renewals: int
    raw: float


class Series:
    __slots__ = ("_forecast", "compensator", "gauge", "new_at", "raw", "renewals", "repeats", "screen", "tracker")

    def __init__(self, gauge: Gauge, saved: SavedSeries | None = None, new_at: float | None = None) -> None:
        self.gauge = gauge
        self._forecast: WearForecast | None = None
        if saved is None:
            self.tracker = WearTracker(gauge.settings, new_at=new_at)
            self.screen, self.repeats = Screen(), Repeats()
            self.new_at, self.renewals, self.raw = new_at, 0, 0.0
        else:
            self.tracker = WearTracker.from_bytes(gauge.settings, saved.tracker)
            self.screen, self.repeats = saved.screen, saved.repeats
            self.new_at, self.renewals, self.raw = saved.new_at, saved.renewals, saved.raw
        conditions = len(gauge.conditions)
        self.compensator = Compensator(conditions, saved.compensator if saved else None) if conditions else None

    def save(self) -> SavedSeries:
        compensator = self.compensator.to_bytes() if self.compensator else None
        tracker = self.tracker.to_bytes()
        return SavedSeries(tracker, self.screen, self.repeats, compensator, self.new_at, self.renewals, self.raw)

    def forecast(self) -> WearForecast:
        if self._forecast is None:
            self._forecast = self.tracker.forecast()
        return self._forecast

    def is_exceeded(self, level: float) -> bool:
        """Whether the limit is passed, by several readings or by the trend and a recent reading together."""
        screen = self.screen
        if screen.since_past >= STEP_READINGS:
            return False
        if screen.past and screen.run >= _STEADY_RUN and not screen.held:
            return True
        return screen.past >= STEP_READINGS or self.gauge.wear(level, screen.nominal) >= 1 - 1e-9

    def take(self, point: Point, conditions: Mapping[str, float]) -> Judged:
        if self.repeats.is_frozen(point.raw, point.meter, self.gauge):
            return Judged(Quality.FROZEN)
        if self.compensator is None:
            return self._screen(point)
        known = [conditions[name] for name in self.gauge.conditions if name in conditions]
        if len(known) == len(self.gauge.conditions):
            return self._compensate(point, known, self.compensator)
        return self._screen(point)

    def renew(self, usage: float) -> None:
        """Start a new life."""
        self.new_at = usage
        self._start_again()
        if self.compensator:
            self.compensator.forget_record()

    def _start_again(self) -> None:
        self.tracker = WearTracker(self.gauge.settings, new_at=self.new_at)
        self.screen, self._forecast = Screen(), None

    def _screen(self, point: Point) -> Judged:
        before = self.screen.level
        verdict, points = self.screen.judge(point, self.gauge)
        if not points:
            return Judged(Quality.OUTLIER)
        if verdict is Verdict.RENEWED:
            self.renewals += 1
            self.renew(points[0].usage)
            self.screen.adopt(points, self.gauge)
        elif verdict is Verdict.FALSE_START:
            self._start_again()
            self.screen.adopt(points, self.gauge)
        for accepted in points:
            self.tracker.learn(accepted.usage, accepted.value)
        self.raw, self._forecast = points[-1].raw, None
        if len(points) == 1 and points[0] is point:
            return _GOOD
        quality = Quality.GOOD if points[-1] is point else Quality.OUTLIER
        released = [earlier for earlier in points if earlier is not point]
        return Judged(quality, None, released, before if verdict is Verdict.RENEWED else None)

    def _compensate(self, point: Point, conditions: list[float], compensator: Compensator) -> Judged:
        row = compensator.row(conditions, point.usage, point.raw)
        corrected = compensator.correct(row)
        if self._is_guess(point.raw, corrected, compensator, row):
            compensator.learn(row)
            compensator.solve()
            return Judged(Quality.GOOD, compensator.correct(row))
        judged = self._screen(point._replace(value=corrected))
        if judged.quality is Quality.GOOD:
            self._refine(compensator, row, point, corrected)
        return Judged(judged.quality, corrected, judged.released, judged.renewed_from)

    def _is_guess(self, raw: float, corrected: float, compensator: Compensator, row: ndarray) -> bool:
        """Whether a surprise is the correction's own doing. The reading then tells of conditions, and not of wear."""
        screen, gauge = self.screen, self.gauge
        span = gauge.span(screen.nominal)
        if not screen.count or abs(corrected - screen.value) <= max(_EXPLAINED * span, 2 * screen.step):
            return False
        if abs(raw - self.raw) >= 2 * max(span, abs(self.raw)):  # no condition explains this much
            return False
        leaps_past = gauge.wear(corrected, screen.nominal) >= 1 and not screen.past
        return (leaps_past and gauge.wear(raw, screen.nominal) < _EARLY_WEAR) or compensator.leverage(row) > _NOVEL

    def _refine(self, compensator: Compensator, row: ndarray, point: Point, corrected: float) -> None:
        screen, gauge = self.screen, self.gauge
        bin_done = compensator.remember(row, corrected)
        young = compensator.count < _EARLY_READINGS
        sure = not young and compensator.leverage(row) < _FAMILIAR
        if sure and gauge.wear(screen.level, screen.nominal) > _EARLY_WEAR:
            return
        compensator.learn(row)
        if not sure or compensator.count % 8 == 0:
            compensator.solve()
        if bin_done:
            self._revise(point, compensator.revise(gauge.span(screen.nominal), self._reference()))

    def _reference(self) -> list[float | None]:
        return [self.gauge.reference.get(name) for name in self.gauge.conditions]

    def _revise(self, last: Point, record: list[tuple[float, float]] | None) -> None:
        if record is None:
            return
        old = self.screen
        self._start_again()
        points = [last._replace(usage=min(usage, last.usage), value=value) for usage, value in record]
        for point in points:
            self.tracker.learn(point.usage, point.value)
        self.screen.adopt(points, self.gauge)
        if len(points) < old.count:  # means of readings scatter less than readings do
            self.screen.step, self.screen.interval, self.screen.count = old.step, old.interval, old.count
