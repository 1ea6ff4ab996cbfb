"""One limited parameter's life, sharpened by its fleet."""

from __future__ import annotations

import numpy as np
from pydantic import PositiveFloat

from ...core.life import LEVELS, Life
from ..wear.laws import Array
from .course import CourseModel
from .pace import LocalRegression, describe
from .position import Position
from .shape import WearShape
from .stored import Numbers, Stored

# Fixed shares did as well on units left out as shares learnt for each fleet.
_BY_AGE, _BY_COURSE = 0.8, 0.3
_FIRST_SHARE = 0.2  # of a life: a shorter record has hardly shown a pace


class ParameterFleet(Stored):
    limit: float
    shape: WearShape
    typical_life: PositiveFloat
    shortest_life: float
    by_wear: LocalRegression
    by_age: LocalRegression
    course: CourseModel | None
    deviates: Numbers  # Student's t at each level of a life
    slowness_range: tuple[float, float]  # beyond it, an asset's pace is unlike the fleet's
    widest_gap: float  # and beyond this distance in log life from its own trusted forecast, so is its shape
    first_spread: float  # before the asset has shown a pace

    def sizes(self) -> list[tuple[Array, tuple[int, ...]]]:
        return [(self.deviates, (len(LEVELS),))]

    def life(self, at: Position) -> tuple[Life, bool]:
        """The life, and whether the asset's pace lies outside the fleet's."""
        pace = describe(at, self.shape, self.typical_life)
        correction, spread = self.by_wear.at(pace.wear, pace.features)
        if pace.began_new:
            other, other_spread = self.by_age.at(pace.age, pace.features)
            correction += _BY_AGE * (other - correction)
            spread += _BY_AGE * (other_spread - spread)
        log_lives = pace.guess + correction + spread * self.deviates
        if self.course and pace.began_new and at.span > 0:
            log_lives += _BY_COURSE * (self.course.log_lives(at) - log_lives)
        if pace.seen < _FIRST_SHARE:
            typical = pace.guess + max(spread, self.first_spread) * self.deviates
            log_lives = typical + pace.seen / _FIRST_SHARE * (log_lives - typical)
        life = Life(tuple(np.exp(np.minimum(log_lives, 700.0)).tolist()))
        return life, not self.slowness_range[0] <= pace.features.slowness <= self.slowness_range[1]
