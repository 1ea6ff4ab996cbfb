"""The forecast of one parameter from its own record, or from its handbook figures until it has one."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from msgspec import Struct

from ...core.batches import Floats
from ...core.life import LEVELS, Life
from ...models.wear import WearForecast, WearTracker
from ...models.wear.fits import Fit
from ..compensate.uncertainty import NARROW, WIDE, YOUNG_READINGS
from ..screen.change_point import STEP_READINGS
from ..settings import ParameterSettings

# Less wear than this may be only what the correction has missed: where it is young or reaches far, where the forecast
# is trusted in spite of that, and where a condition has moved in step with usage.
_SLIGHT_WEAR, _SLIGHT_TRUSTED_WEAR, _CONFOUNDED_WEAR = 0.15, 0.03, 0.3
_BOUNDS = LEVELS.index(0.05) + 1  # A stable life keeps this many of its quantiles.


class SeriesFacts(NamedTuple):
    """What the earlier stages know of a parameter now."""

    accepted: int  # The values in this life.
    usage: float  # Of the last of them, at the reference load.
    raw: float
    beyond: int  # The last valid values in a row that are beyond a limit.
    steadily_beyond: bool  # The last of them continues a steady trend.
    lately_beyond: bool  # One of the last accepted values is beyond a limit.
    unexplained: float  # The last valid value if it is beyond a limit and nothing explains it, or else NaN.
    excused: float  # The last value if it is beyond a limit and new conditions may explain it, or else NaN.
    was_heard: bool  # It has given a valid value, in any life.
    rests_after_step: bool
    corrections: int  # The readings that the correction for conditions has learnt from.
    conditions_range: int
    confounded_range: int  # How far a condition has moved in step with usage.

    @property
    def is_guessing(self) -> bool:
        """Whether the correction is young and the conditions have ranged widely: the usual ones may be idling."""
        return self.conditions_range == WIDE and self.corrections < YOUNG_READINGS


FORECAST_FACTS = SeriesFacts._fields.index("rests_after_step")  # The facts from here on shape the forecast.


class SavedForecaster(Struct, array_like=True, gc=False):
    tracker: bytes
    new_at: float | None = None
    renewals: int = 0
    first_level: float | None = None
    before: tuple[bytes, float | None] | None = None


class SoloForecaster:
    """It has the two methods of every forecaster, `learn` and `forecast`, and knows where its lives begin."""

    __slots__ = ("_before", "_configured", "_first_level", "_new_at", "renewals", "settings", "tracker")

    def __init__(self, settings: ParameterSettings, saved: SavedForecaster | None = None) -> None:
        saved = saved or SavedForecaster(b"")
        self._new_at, self.renewals, self._before = saved.new_at, saved.renewals, saved.before
        self._configured = settings
        self._first_level = saved.first_level  # Where an earlier life began, which tells the side of a `limit`.
        self._choose_side()
        wear = self.settings.wear
        self.tracker = WearTracker.from_bytes(wear, saved.tracker) if saved.tracker else WearTracker(wear)

    def save(self, may_undo: bool) -> SavedForecaster:
        before = self._before if may_undo else None
        return SavedForecaster(self.tracker.to_bytes(), self._new_at, self.renewals, self._first_level, before)

    def copy(self) -> SoloForecaster:
        other = object.__new__(SoloForecaster)
        other.settings, other.tracker, other.renewals = self.settings, self.tracker.copy(), self.renewals
        other._before, other._configured = self._before, self._configured
        other._first_level, other._new_at = self._first_level, self._new_at
        return other

    def learn(self, usage: Floats, values: Floats) -> None:
        self.tracker.learn_many(usage, values)

    def forecast(self, facts: SeriesFacts, fit: Fit | None = None) -> WearForecast:
        found = self.tracker.forecast(fit)
        if facts.rests_after_step and found.trusted:  # The laws take a step for the start of a steep front.
            found = found._replace(trusted=False)
        return _less_doubtful_trend(found, facts) if facts.conditions_range else found

    def restart(self) -> None:
        """Forget the record, but not where the life began."""
        self.tracker = WearTracker(self.settings.wear, new_at=self._new_at)

    def begin_life(self, usage: float, last_nominal: float | None) -> None:
        if last_nominal is not None:
            self._first_level = last_nominal
            self._choose_side()
        self._new_at = usage
        self.restart()

    def mark(self) -> None:
        """Remember the record as it is, for `undo`."""
        self._before = self.tracker.to_bytes(), self._new_at

    def undo(self) -> None:
        if self._before:
            self.tracker, self._new_at = WearTracker.from_bytes(self.settings.wear, self._before[0]), self._before[1]

    def _choose_side(self) -> None:
        settings = self._configured
        limit, level = settings.config.limit, self._first_level
        self.settings = settings if limit is None or level is None else settings.with_side(1 if limit > level else -1)


def is_exceeded(found: WearForecast, facts: SeriesFacts) -> bool:
    """Whether the limit is passed: by several readings, or by the trend and a recent reading together."""
    if facts.beyond >= STEP_READINGS:
        return True
    return facts.lately_beyond and not facts.is_guessing and (facts.steadily_beyond or found.wear >= 1 - 1e-9)


def _less_doubtful_trend(found: WearForecast, facts: SeriesFacts) -> WearForecast:
    """The forecast without a trend that may be only what the correction has missed, such as a warm-up's fall."""
    learning = {"status": "learning", "life": None, "model": None, "trusted": False}
    if found.wear >= 1 and facts.is_guessing:
        return found._replace(**learning)
    if found.status != "degrading" or found.life is None or found.model == "handbook" or found.wear >= _CONFOUNDED_WEAR:
        return found
    young = facts.corrections < YOUNG_READINGS
    slight = found.wear < (_SLIGHT_TRUSTED_WEAR if found.trusted and not young else _SLIGHT_WEAR)
    if slight and facts.conditions_range >= (NARROW if young else WIDE):
        at_least = Life((*found.life.quantiles[:_BOUNDS], *[inf] * (len(LEVELS) - _BOUNDS)))
        return found._replace(status="stable", life=at_least, model=None, trusted=False)
    return found._replace(**learning) if facts.confounded_range >= (NARROW if slight else WIDE) else found
