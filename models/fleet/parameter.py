"""The life of one parameter that has a limit, forecast beside the curves of its fleet."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from math import exp, inf
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ...core.life import Life
from ..wear import WearForecast, WearTracker
from ..wear.laws import Array
from .calibration import UNCHECKED, FleetCalibration
from .comparison import is_unlike, usual_log_life
from .curves import CurveTable, WearCurve, curve_table
from .pace import PaceModel
from .pooling import pool
from .position import Position, position
from .stored import FleetModelPart

MOST_CURVES = 64
_KEPT_TABLES = 256  # One for each limit in use.
_PRECEDENT = 0.85  # Of the shortest life.
_TRUSTED_CHANCE = 0.95
_PACE_REACH = 1.5  # In log life. Stretched this far to another limit, the pace model no longer counts.
_PACE_PULL = 1.0  # In log life. The pace model knows nothing of healthy units, so its pull is limited.
_FEW_WORN = 0.1  # Of the curves.


class FleetLife(NamedTuple):
    life: Life
    unlike_fleet: bool  # The solo forecast is then the better one.
    has_precedent: bool  # A unit of the fleet wore out about as young as this one would.
    trusted: bool


class ParameterFleet(FleetModelPart):
    limit: float  # The type's limit when it was learnt. The curves serve any other on the same side.
    nominal: float | None  # None if each asset's own first readings gave it.
    side: Literal[-1, 1]  # 1 if the curves rise toward the limit.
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
        table = self._table_for(limit)
        if asset in self._running:
            table = table.only(~np.isin(table.curves, self._running[asset]))
        if not len(table.lives):
            return None
        pooled = pool(at, table, allowance)
        log_lives = (self.calibration or UNCHECKED).apply(pooled)
        if paced := self._by_pace(at, solo.nominal, limit, allowance):
            blended = log_lives + paced[1] * (paced[0] - log_lives).clip(-_PACE_PULL, _PACE_PULL)
            log_lives = np.sort(np.where(log_lives < pooled.endless, blended, log_lives))
        life = Life(tuple(np.where(log_lives < pooled.endless, np.exp(log_lives.clip(max=700)), inf).tolist()))
        unlike_fleet = is_unlike(at, table, allowance)
        if life.median == inf and not unlike_fleet:
            return None
        has_precedent = at.span + life.median >= _PRECEDENT * float(table.lives.min())
        within_twofold = life.chance_within(2 * life.median) - life.chance_within(life.median / 2)
        return FleetLife(life, unlike_fleet, has_precedent, at.span > 0 and within_twofold >= _TRUSTED_CHANCE)

    def prepare(self) -> None:
        """Forecast a made-up asset, which loads the network and compiles the comparison."""
        if len(self.table.lives):
            at = Position(
                np.linspace(0, self.typical_life, 5), np.linspace(0, 0.5, 5), np.ones(5), 0.5, 0.0, (0, inf, inf)
            )
            pool(at, self.table, 1.0)
            is_unlike(at, self.table, 1.0)
            usual_log_life(at, self.table, 1.0)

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
        if not len(tables[0].lives) or not len(tables[1].lives):
            return None
        stretch = usual_log_life(at, tables[0], allowance) - usual_log_life(converted, tables[1], own_allowance)
        low, median, high = (life / exp(stretch) for life in at.solo_range)
        log_lives = self.pace.log_lives(converted._replace(solo_range=(low, median, high))) + stretch
        return log_lives, self.pace_share * max(1 - abs(stretch) / _PACE_REACH, 0.0)

    @cached_property
    def _table_for(self) -> Callable[[float], CurveTable]:
        return lru_cache(_KEPT_TABLES)(partial(curve_table, self.curves, side=float(self.side)))

    @cached_property
    def _running(self) -> dict[str | None, list[int]]:
        """The places of each asset's unfinished curves."""
        places: dict[str | None, list[int]] = {}
        for place, curve in enumerate(self.curves):
            if not curve.failed:
                places.setdefault(curve.asset, []).append(place)
        return places

    @cached_property
    def _seldom_wears(self) -> bool:
        """In such a fleet, an asset that shows no wear is taken to be as healthy as most."""
        return sum(curve.shows_wear for curve in self.curves) < _FEW_WORN * len(self.curves)
