"""Life from an asset's pace: the typical unit's life left at this wear, corrected by local regressions.

It is learnt from this fleet alone, so its errors differ from the pooling network's, and the two are averaged.
"""

from __future__ import annotations

from math import inf, log
from typing import NamedTuple

import numpy as np
from pydantic import PositiveFloat

from ...core.life import LEVELS
from ..wear.laws import Array
from .local_regression import LocalRegression
from .position import Position
from .shape import OWN_START, WearShape
from .stored import FleetModelPart, Numbers

_LEAST_SHARE = 0.06  # Of a life. Adding it keeps the pace of a very short record near the fleet's.
_RECENT, _LATEST, _EARLY = 0.3, 0.1, 0.2  # Shares of the record.
_BY_AGE = 0.8  # The share of the regression that is local in age. The rest goes to the one that is local in wear.
_FIRST_SHARE = 0.2  # A record that covers less of a life than this has hardly shown a pace.


class PaceFeatures(NamedTuple):
    """Slowness is the logarithm of the usage that a share of life took, divided by what it takes the typical unit."""

    constant: float
    slowness: float  # Over the whole record.
    recent_slowness: float  # Less the slowness over the whole record.
    latest_slowness: float  # Less the recent slowness.
    solo: float  # How much longer the solo forecast is than the pace suggests.
    start: float
    early_wear: float
    share_left: float
    age: float
    jump: float  # Of the last reading from the fitted level.


class Pace(NamedTuple):
    guess: float  # The logarithm of the typical unit's life left at this wear.
    features: PaceFeatures
    wear: float
    age: float  # For a record that began in midlife, it includes the typical usage before the record.
    began_new: bool
    seen: float  # The share of a life that the record covers, by its length or by its wear.


class PaceModel(FleetModelPart):
    shape: WearShape
    typical_life: PositiveFloat
    by_wear: LocalRegression
    by_age: LocalRegression
    deviates: Numbers  # Student's t at each level of a life.
    first_spread: float  # Of log life, before the asset has shown a pace.

    def sizes(self) -> list[tuple[Array, tuple[int, ...]]]:
        features = [(one.coefficients[0], (len(PaceFeatures._fields),)) for one in (self.by_wear, self.by_age)]
        return [(self.deviates, (len(LEVELS),)), *features]

    def log_lives(self, at: Position) -> Array:
        """Log life left at each of `LEVELS`."""
        pace = describe(at, self.shape, self.typical_life)
        correction, spread = self.by_wear.at(pace.wear, pace.features)
        if pace.began_new:
            other, other_spread = self.by_age.at(pace.age, pace.features)
            correction += _BY_AGE * (other - correction)
            spread += _BY_AGE * (other_spread - spread)
        log_lives = pace.guess + correction + spread * self.deviates
        if pace.seen < _FIRST_SHARE:
            typical = pace.guess + max(spread, self.first_spread) * self.deviates
            return typical + pace.seen / _FIRST_SHARE * (log_lives - typical)
        return log_lives


def describe(at: Position, shape: WearShape, typical_life: float) -> Pace:
    span, began_new = at.span, at.least_start <= shape.most_when_new
    offset = at.start - shape.start if began_new else 0.0
    before = np.interp([(1 - _RECENT) * span, (1 - _LATEST) * span], at.usage, at.wear).tolist()
    wears = np.array([at.start, *before, at.present, at.level, at.wear[-1]])
    first, earlier, lately, now, fitted, read = shape.share_used(wears, shape.start + OWN_START * offset).tolist()
    unseen = 0.0 if began_new else first
    early = at.counts * (at.usage <= max(_EARLY * span, at.usage[0]))

    def left(share: float) -> float:
        return log(max(1 - share, 1e-3))

    def slowness(share: float, usage: float) -> float:
        return log((usage / typical_life + _LEAST_SHARE) / (max(share, 0.0) + _LEAST_SHARE))

    guess, age = log(typical_life) + left(now), span + unseen * typical_life
    overall, recent = slowness(now - unseen, span), slowness(now - earlier, _RECENT * span)
    features = PaceFeatures(
        constant=1.0,
        slowness=overall,
        recent_slowness=recent - overall,
        latest_slowness=slowness(now - lately, _LATEST * span) - recent,
        solo=min(max(log(at.solo) - guess - overall, -1.5), 1.5) if 0 < at.solo < inf else 0.0,
        start=3 * offset,
        early_wear=3 * (float(early @ at.wear / early.sum()) - shape.start) if began_new else 0.0,
        share_left=left(now),
        age=log(max(1 - age / typical_life, 0.1)) - left(now),
        jump=3 * (left(read) - left(fitted)),
    )
    return Pace(guess, features, at.present, age, began_new, max(span / typical_life, now - unseen) if span else 0.0)
