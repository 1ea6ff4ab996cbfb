"""One parameter of one asset: corrected, screened, then learnt."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec import Struct, structs

from ..core.readings import Quality
from ..models.wear import WearForecast, WearTracker
from .correction import Cause, Correction, Doubts
from .operation import Operation
from .profile import Gauge
from .screening import ACCEPTED, STEP_READINGS, Point, Repeats, Screen, Verdict

_STEADY_RUN = 5
_RESTING = 0.1  # of a jump, moved in about a reading
_MOST_OVERFIT = 4.0
_EXCURSION = 12  # a step that is undone within this many readings was the sensor's


class Judged(Struct, frozen=True, gc=False):
    quality: Quality
    corrected: float | None = None
    released: Sequence[Point] = ()  # earlier suspects that proved real
    renewed_from: float | None = None  # the level before an overhaul that this value confirmed


GOOD, INVALID, _OUTLIER, _FROZEN = map(Judged, (Quality.GOOD, Quality.INVALID, Quality.OUTLIER, Quality.FROZEN))


class Before(Struct, array_like=True, gc=False):
    """A series as it was before its last step, to go back to if that does not last."""

    tracker: bytes
    screen: Screen
    new_at: float | None
    readings_since: int = 0


class SavedSeries(Struct, array_like=True, gc=False):
    tracker: bytes
    screen: Screen
    repeats: Repeats
    correction: tuple[bytes, Doubts] | None
    before: Before | None
    new_at: float | None
    renewals: int
    raw: float
    side: int


class Series:
    __slots__ = (
        "_before", "_forecast", "correction", "gauge", "new_at", "raw", "renewals", "repeats", "screen", "tracker",
    )  # fmt: skip

    def __init__(self, gauge: Gauge, saved: SavedSeries | None = None) -> None:
        self._forecast: WearForecast | None = None
        if saved is None:
            self.gauge, self.tracker = gauge, WearTracker(gauge.settings)
            self.screen, self.repeats, self._before = Screen(), Repeats(), None
            self.new_at, self.renewals, self.raw = None, 0, 0.0
        else:
            self.gauge = gauge.facing(saved.side)
            self.tracker = WearTracker.from_bytes(self.gauge.settings, saved.tracker)
            self.screen, self.repeats, self._before = saved.screen, saved.repeats, saved.before
            self.new_at, self.renewals, self.raw = saved.new_at, saved.renewals, saved.raw
        self.correction = Correction(gauge, saved.correction if saved else None) if gauge.conditions else None

    def save(self) -> SavedSeries:
        correction = self.correction.save() if self.correction else None
        return SavedSeries(
            self.tracker.to_bytes(), self.screen, self.repeats, correction, self._before,
            self.new_at, self.renewals, self.raw, self.gauge.side,
        )  # fmt: skip

    def forecast(self) -> WearForecast:
        if self._forecast is None:
            found = self.tracker.forecast()
            if self._before and found.trusted and self._rests_after_step(self._before):
                found = found._replace(trusted=False)
            self._forecast = self.correction.doubted(found) if self.correction else found
        return self._forecast

    def is_exceeded(self, level: float) -> bool:
        """Whether the limit is passed, by several readings or by the trend and a recent reading together."""
        screen = self.screen
        if screen.since_past >= STEP_READINGS:
            return False
        if screen.past >= STEP_READINGS:
            return True
        if self.correction and self.correction.is_guessing():
            return False
        if screen.past and screen.run >= _STEADY_RUN and not screen.held:
            return True
        return self.gauge.wear(level, screen.nominal) >= 1 - 1e-9

    def take(self, point: Point, operation: Operation) -> Judged:
        screen, self._forecast = self.screen, None  # even a value that is set aside may change how far it is believed
        if screen.is_error(point.raw, self.gauge):
            screen.errors += 1
            return INVALID if screen.errors >= STEP_READINGS else _OUTLIER
        screen.errors = 0
        if self.repeats.is_frozen(point.raw, point.meter, self.gauge):
            return _FROZEN
        return self._correct(point, operation, self.correction) if self.correction else self._screen(point)

    def renew(self, usage: float) -> None:
        """Start a new life, which knows from the last one on which side its limit lies."""
        limit = self.gauge.config.limit
        if limit is not None and self.screen.count >= STEP_READINGS:
            self.gauge = self.gauge.facing(1 if limit > self.screen.nominal else -1)
        if self.correction:
            self.correction.compensator.forget_record()
        self.new_at, self._before = usage, None
        self._start_from([])

    def _rests_after_step(self, before: Before) -> bool:
        """Whether the value jumped and then stayed, which the laws take for the start of a steep front."""
        screen = self.screen
        jump = abs(screen.value - before.screen.value)
        return before.new_at == self.new_at and abs(screen.value - screen.level) < _RESTING * jump

    def _start_from(self, points: list[Point]) -> None:
        self.tracker = WearTracker(self.gauge.settings, new_at=self.new_at)
        self.screen, self._forecast = Screen(), None
        if points:
            self.screen.adopt(points, self.gauge)
            self._learn(points)

    def _learn(self, points: list[Point]) -> None:
        for point in points:
            self.tracker.learn(point.usage, point.value)

    def _screen(self, point: Point) -> Judged:
        screen, before = self.screen, self._before
        if before:
            before.readings_since += 1
            if before.readings_since > _EXCURSION:
                self._before = None
        renewable = not (self.correction and self.correction.may_feign_renewal())
        verdict, points = screen.judge(point, self.gauge, renewable)
        if not points:
            return _OUTLIER
        self.raw = points[-1].raw
        if len(points) == 1 and verdict is ACCEPTED:
            # Wear that goes on while the meter stands still would look infinitely fast.
            if screen.still == 1 or not screen.is_meter_still():
                self.tracker.learn(point.usage, point.value)
            return GOOD
        level = screen.level
        renewed = self._follow(verdict, points)
        quality = Quality.GOOD if points[-1] is point else Quality.OUTLIER
        return Judged(quality, None, [one for one in points if one is not point], level if renewed else None)

    def _follow(self, verdict: Verdict, points: list[Point]) -> bool:
        """Learn points that were held. True if they began a new life."""
        if verdict is ACCEPTED:
            self._learn(points)
            return False
        if verdict is Verdict.FALSE_START:
            self._start_from(points)
            return False
        before, past = self._before, self.screen.past
        if before and before.screen.is_back(points, self.screen.value):
            self.tracker = WearTracker.from_bytes(self.gauge.settings, before.tracker)
            self.screen, self.new_at, self._before = before.screen, before.new_at, None
            self.screen.past, verdict = past, Verdict.STEPPED
        else:
            before = Before(self.tracker.to_bytes(), structs.replace(self.screen, held=[]), self.new_at)
            if verdict is Verdict.RENEWED:
                self.renewals += 1
                self.renew(points[0].usage)
            self._before = before if before.screen.count else None
        if verdict is Verdict.RENEWED:
            self._start_from(points)
        else:
            self.screen.step_to(points, self.gauge)
            self._learn(points)
        return verdict is Verdict.RENEWED

    def _correct(self, point: Point, operation: Operation, correction: Correction) -> Judged:
        row = correction.row(point, operation)
        point.value = correction.compensator.correct(row)
        cause = correction.cause(point, row, self.screen, self.gauge, operation)
        if cause is Cause.UNKNOWN:
            return _OUTLIER
        if cause is Cause.CONDITIONS:
            correction.teach(row, operation)
            self._revise(correction.revised(point, self.screen, self.gauge))
            point.value = correction.compensator.correct(row)
            if not correction.leaves_unexplained(point, self.screen, self.gauge, operation):
                return Judged(Quality.GOOD, point.value)
        correction.keep_beyond(point, self.screen, self.gauge, operation)
        last = self.screen.value if self.screen.count else point.value
        judged = self._screen(point)
        failed = self.screen.past and self.gauge.wear(point.raw, self.screen.nominal) >= 1
        if judged.quality is Quality.GOOD and not failed and not correction.is_lone(row):
            if cause is Cause.STEP or judged.renewed_from is not None:
                correction.compensator.allow_for_step(point.value - last)
            if cause is not Cause.CONDITIONS:
                correction.refine(row, self.screen, self.gauge, operation)
            if correction.compensator.remember(row, point.value):
                self._revise(correction.revised(point, self.screen, self.gauge))
        return Judged(judged.quality, point.value, judged.released, judged.renewed_from)

    def _revise(self, record: list[Point]) -> None:
        if not record:
            return
        old, self._before = self.screen, None
        self._start_from(record)
        new = self.screen
        new.past = old.past if new.since_past == 0 else 0
        if len(record) < old.count:  # means of readings scatter less than readings do
            new.step, new.scatter, new.interval, new.count = old.step, old.scatter, old.interval, old.count
        else:  # a correction fits the readings that it was learnt from better than it will fit the next
            new.step *= min(len(record) / max(len(record) - 2 * len(self.gauge.conditions) - 2, 1), _MOST_OVERFIT)
