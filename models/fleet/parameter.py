"""The life of one parameter that has a limit, forecast beside the curves of its fleet."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from math import exp, inf
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ...core.life import Life
from ..wear import WearForecast, WearSettings, WearTracker
from ..wear.forecast import chance_within_factor_two
from ..wear.laws import Array
from .calibration import UNCHECKED, FleetCalibration
from .compiled import compiled
from .curve_table import NOBODY, CurveTable, curve_groups, curve_table
from .curves import WearCurve
from .likeness import assess_likeness, usual_log_life
from .pace import PaceModel
from .pooling import MEDIAN, lives_of, pool, spread_of
from .position import Position, position
from .stored import FleetModelPart

MOST_CURVES = 64
_KEPT_TABLES = 256  # There is one table for each limit in use.
_TRUSTED_CHANCE = 0.95
_MOST_PACE_STRETCH = 1.5  # The pace model is ignored if another limit stretches its log life by more than this.
_MOST_PACE_SHIFT = 1.0  # It may differ by at most this much log life, since it knows nothing of healthy units.
_PACE_DISAGREEMENT = 2.0  # It counts half as much when it lies this many of the network's spreads away.
_FEW_WORN = 0.1  # Where a smaller share of the curves show wear, the fleet seldom wears.


class FleetLife(NamedTuple):
    life: Life
    unlike_fleet: bool  # The solo forecast is then the better one.
    has_precedent: bool  # A unit of the fleet wore out about as young as this one would.
    trusted: bool


class ParameterFleet(FleetModelPart):
    limit: float  # This was the type's limit when it was learnt. The curves serve any other on the same side.
    nominal: float | None  # It is None if each asset's own first readings gave it.
    side: Literal[-1, 1]  # It is 1 if the curves rise toward the limit.
    curves: Annotated[tuple[WearCurve, ...], Field(min_length=1, max_length=MOST_CURVES)]
    calibration: FleetCalibration | None = None
    pace: PaceModel | None = None
    pace_share: Annotated[float, Field(ge=0, le=1)] = 0.5
    # An upgraded model that had no nominal value holds wear: 0 at each asset's own nominal value, and 1 at `limit`.
    holds_wear: bool = False

    @cached_property
    def table(self) -> CurveTable:
        """The curves as they run to the limit that they were learnt with."""
        return self._table_for(1.0 if self.holds_wear else self.limit)

    @property
    def typical_life(self) -> float:
        """A geometric mean, in which a unit counts by how much of its life is known."""
        if self.pace:
            return self.pace.typical_life
        return float(np.exp(np.average(np.log(self.table.lives), weights=self.table.known**2 + 1e-9)))

    def life(self, tracker: WearTracker, solo: WearForecast, asset: str | None = None) -> FleetLife | None:
        """None where the fleet has nothing to add. The named asset's own unfinished curve is no sibling of it."""
        at = position(tracker, solo) if solo.wear < 1 else None
        if at is None or solo.limit is None or (solo.status != "degrading" and self._seldom_wears):
            return None
        limit, allowance = solo.limit, self.side * (solo.limit - solo.nominal)
        if self.holds_wear:
            limit = allowance = (limit - solo.nominal) / ((self.limit - solo.nominal) or inf)
        if allowance <= 0:
            return None
        return self._life_at(at, solo.nominal, float(limit), float(allowance), self._running.get(asset, NOBODY))

    def prepare(self) -> None:
        """Forecast a made-up asset, which loads the network and compiles the code."""
        if self.table.groups:
            usage, wear = np.linspace(0, self.typical_life, 5), np.linspace(0, 0.5, 5)
            at = Position(usage, wear, np.ones(5), 0.5, 0.0, (0.0, inf, inf))
            self._life_at(at, self.limit - self.side, 1.0 if self.holds_wear else self.limit, 1.0, NOBODY)
            usual_log_life(at, self.table, 1.0)
            tracker = WearTracker(WearSettings(nominal=0.0, limit=1.0))
            tracker.learn(0.0, 0.0)
            position(tracker, tracker.forecast())

    def _life_at(self, at: Position, nominal: float, limit: float, allowance: float, own: int) -> FleetLife | None:
        table = self._table_for(limit)
        if not table.has_siblings(own):
            return None
        pooled = pool(at, table, allowance, own)
        log_lives = (self.calibration or UNCHECKED).apply(pooled)
        if paced := self._by_pace(at, nominal, limit, allowance):
            _move_toward(log_lives, *paced, self.calibration is not None, self._has_real_curves, pooled.never_beyond)
        life = Life(lives_of(log_lives, pooled.never_beyond))
        median = life.median
        unlike_fleet, has_precedent = assess_likeness(
            at.usage, at.wear, at.level, at.noise, median, table.columns, allowance, own
        )
        if median == inf and not unlike_fleet:
            return None
        trusted = pooled.span > 0 and median < inf and chance_within_factor_two(life) >= _TRUSTED_CHANCE
        return FleetLife(life, unlike_fleet, has_precedent, trusted)

    def _by_pace(self, at: Position, nominal: float, limit: float, allowance: float) -> tuple[Array, float] | None:
        """The pace model's log lives, and their share in the forecast.

        That model knows only the limit that it was learnt with. For another limit its lives are stretched as the
        siblings' are, and the more they must be stretched, the less they count.
        """
        own_limit, own_allowance = 1.0, 1.0
        if not self.holds_wear:
            own_limit = self.limit
            own_allowance = self.side * (self.limit - (nominal if self.nominal is None else self.nominal))
        if self.pace is None or own_allowance <= 0:
            return None
        if (limit, allowance) == (own_limit, own_allowance):
            return self.pace.log_lives(at), self.pace_share
        scale = allowance / own_allowance
        offset = 1 - scale - self.side * (own_limit - limit) / own_allowance
        converted = at._replace(wear=offset + scale * at.wear, level=offset + scale * at.level, noise=scale * at.noise)
        tables = self._table_for(limit), self.table
        if not tables[0].groups or not tables[1].groups:
            return None
        stretch = usual_log_life(at, tables[0], allowance) - usual_log_life(converted, tables[1], own_allowance)
        low, median, high = (life / exp(stretch) for life in at.solo_range)
        log_lives = self.pace.log_lives(converted._replace(solo_range=(low, median, high))) + stretch
        return log_lives, self.pace_share * max(1 - abs(stretch) / _MOST_PACE_STRETCH, 0.0)

    @cached_property
    def _table_for(self) -> Callable[[float], CurveTable]:
        return lru_cache(_KEPT_TABLES)(partial(curve_table, self.curves, side=float(self.side)))

    @cached_property
    def _running(self) -> dict[str | None, int]:
        """The group of each asset's unfinished curves."""
        groups = zip(self.curves, curve_groups(self.curves), strict=True)
        return {curve.asset: group for curve, group in groups if not curve.failed}

    @cached_property
    def _has_real_curves(self) -> bool:
        """The curves of an upgraded model are drawn at random, and belong to no asset."""
        return any(curve.asset for curve in self.curves)

    @cached_property
    def _seldom_wears(self) -> bool:
        """In such a fleet, an asset that shows no wear is taken to be as healthy as most."""
        return sum(curve.shows_wear for curve in self.curves) < _FEW_WORN * len(self.curves)


@compiled
def _move_toward(
    log_lives: Array, by_pace: Array, share: float, are_checked: bool, has_real_curves: bool, never_beyond: float
) -> None:
    """Average the pace model's forecast into the network's.

    If finished lives have checked both widths, the narrower forecast counts more. The pace model takes all units to
    follow one course, so where it lies far from the network, this asset probably follows another.
    """
    spread = spread_of(log_lives)
    if are_checked:
        share /= share + (1 - share) * (spread_of(by_pace) / spread) ** 2
    if has_real_curves:
        share /= 1 + ((by_pace[MEDIAN] - log_lives[MEDIAN]) / spread / _PACE_DISAGREEMENT) ** 2
    for level in range(len(log_lives)):
        if log_lives[level] < never_beyond:
            log_lives[level] += share * min(max(by_pace[level] - log_lives[level], -_MOST_PACE_SHIFT), _MOST_PACE_SHIFT)
