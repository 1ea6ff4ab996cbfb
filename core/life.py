"""Remaining life as a distribution."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

LEVELS = (0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99)
_LOW, _MEDIAN, _HIGH = (LEVELS.index(level) for level in (0.05, 0.5, 0.95))


@dataclass(frozen=True, slots=True)
class Life:
    """Usage left before a limit: one quantile for each of `LEVELS`, infinite where the limit may never come.

    >>> life = Life(tuple(1000 * level for level in LEVELS))
    >>> life.low, life.median, life.high
    (50.0, 500.0, 950.0)
    >>> life.chance_within(250)
    0.25
    """

    quantiles: tuple[float, ...]

    @property
    def low(self) -> float:
        return self.quantiles[_LOW]

    @property
    def median(self) -> float:
        return self.quantiles[_MEDIAN]

    @property
    def high(self) -> float:
        return self.quantiles[_HIGH]

    def quantile(self, level: float) -> float:
        """The life that is too long with chance `level`, which is clipped to the range of `LEVELS`."""
        level = min(max(level, LEVELS[0]), LEVELS[-1])
        above = bisect_left(LEVELS, level)
        if LEVELS[above] == level or self.quantiles[above] == inf:
            return self.quantiles[above]
        share = (level - LEVELS[above - 1]) / (LEVELS[above] - LEVELS[above - 1])
        return self.quantiles[above - 1] + share * (self.quantiles[above] - self.quantiles[above - 1])

    def chance_within(self, horizon: float) -> float:
        """The chance of reaching the limit within `horizon` more usage."""
        above = bisect_right(self.quantiles, horizon)
        if above == len(LEVELS):
            return 1.0
        start, start_level = (self.quantiles[above - 1], LEVELS[above - 1]) if above else (0.0, 0.0)
        if horizon <= start:
            return start_level
        return start_level + (LEVELS[above] - start_level) * (horizon - start) / (self.quantiles[above] - start)

    def after(self, usage: float) -> Life:
        """The same end of life, seen `usage` later."""
        return Life(tuple([q - usage if q > usage else 0.0 for q in self.quantiles]))

    def scaled(self, factor: float) -> Life:
        return Life(tuple([q * factor for q in self.quantiles]))


SPENT = Life((0.0,) * len(LEVELS))
UNBOUNDED = Life((inf,) * len(LEVELS))


def earliest(lives: Sequence[Life]) -> Life:
    """The first of independent lives to end: their survivals multiply."""
    bounded = [life for life in lives if life.quantiles[0] < inf]
    if len(bounded) < 2:
        return bounded[0] if bounded else UNBOUNDED
    quantiles: list[float] = []
    start = start_chance = 0.0
    for knot in sorted({q for life in bounded for q in life.quantiles if q < inf}):
        survival = 1.0
        for life in bounded:
            survival *= 1.0 - life.chance_within(knot)
        chance = 1.0 - survival
        # The margin keeps a level that one life meets exactly from being lost to rounding.
        while LEVELS[len(quantiles)] <= chance + 1e-12:
            share = min((LEVELS[len(quantiles)] - start_chance) / (chance - start_chance), 1.0)
            quantiles.append(start + share * (knot - start))
            if len(quantiles) == len(LEVELS):
                return Life(tuple(quantiles))
        start, start_chance = knot, chance
    return Life((*quantiles, *[inf] * (len(LEVELS) - len(quantiles))))
