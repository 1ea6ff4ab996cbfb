"""One limited parameter's life, sharpened by its fleet."""

from __future__ import annotations

from math import inf, log
from typing import NamedTuple

import numpy as np

from ...core.life import Life
from ..wear import WearForecast, WearTracker
from ..wear.laws import Array
from .shape import WearShape
from .stored import Numbers, Stored

_LEAST_SHARE = 0.06
_RECENT = 0.3  # of the record


class Position(NamedTuple):
    """Where an asset stands on its way to the limit."""

    wear: float
    start: float
    earlier: float  # its wear when the recent part of the record began
    span: float
    solo: float  # its own median life; infinite if it has none


def position(tracker: WearTracker, solo: WearForecast) -> Position | None:
    if solo.limit is None or solo.limit == solo.nominal or not solo.count:
        return None
    usage, values, _ = tracker.history()
    wear = (values - solo.nominal) / (solo.limit - solo.nominal)
    earlier = float(np.interp(usage[-1] - _RECENT * solo.span, usage, wear))
    present = (solo.wear + float(wear[-1])) / 2  # the fitted level lags real jumps, and one reading is noisy
    return Position(present, float(wear[0]), earlier, solo.span, solo.life.median if solo.life else inf)


def describe(at: Position, shape: WearShape, typical_life: float) -> tuple[float, Array]:
    """A first guess of log life, from the typical unit at this wear, and the features that correct it."""
    began_new = at.start - shape.start < 0.1 + 3 * shape.start_spread
    start = at.start if began_new else shape.start
    first, earlier, now = (shape.share_used(wear, start) for wear in (at.start, at.earlier, at.wear))
    typical = log(typical_life * max(1 - now, 1e-3))

    def slowness(share: float, usage: float) -> float:
        return log((usage / typical_life + _LEAST_SHARE) / (max(share, 0.0) + _LEAST_SHARE))

    overall, recent = slowness(now - first, at.span), slowness(now - earlier, _RECENT * at.span)
    own = min(max(log(at.solo) - typical - overall, -1.5), 1.5) if 0 < at.solo < inf else 0.0
    offset = 3 * (at.start - shape.start) if began_new else 0.0
    return typical, np.array([1.0, overall, recent - overall, own, offset, log(max(1 - now, 1e-3))])


class ParameterFleet(Stored):
    limit: float
    shape: WearShape
    typical_life: float
    wear_nodes: Numbers
    coefficients: Numbers  # [node, feature]
    spreads: Numbers  # of log life at each node, from units left out
    deviates: Numbers  # Student's t at each level of a life
    slowness_range: tuple[float, float]  # beyond it, an asset's pace is unlike the fleet's
    widest_gap: float  # and beyond this distance in log life from its own trusted forecast, so is its shape
    first_spread: float  # before the asset has shown a pace

    def life(self, at: Position) -> tuple[Life, bool]:
        """The life, and whether the asset's pace lies outside the fleet's."""
        typical, features = describe(at, self.shape, self.typical_life)
        centre = typical + float(np.interp(at.wear, self.wear_nodes, self.coefficients @ features))
        spread = float(np.interp(at.wear, self.wear_nodes, self.spreads))
        spread = max(spread, self.first_spread * (1 - at.span / (0.1 * self.typical_life)))
        life = Life(tuple(np.exp(centre + spread * self.deviates).tolist()))
        return life, not self.slowness_range[0] <= features[1] <= self.slowness_range[1]
