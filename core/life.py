"""Remaining life as a distribution."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf, sqrt
from operator import itemgetter

LEVELS = (0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99)
_LOW, _MEDIAN, _HIGH = (LEVELS.index(level) for level in (0.05, 0.5, 0.95))
_HEIGHTS = (*[1 - level for level in LEVELS[:-1]], 0.0)
_FALLS = (*[later - level for level, later in pairwise(LEVELS)], 0.0)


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
        """The life ends before this usage with the chance `level`, which is clipped to the range of `LEVELS`."""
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
    """The life until the first of several independent lives ends. Their chances of survival are multiplied."""
    bounded = [life for life in lives if life.quantiles[0] < inf]
    if len(bounded) < 2:
        return bounded[0] if bounded else UNBOUNDED
    # Each survival is a broken line. A knot gives the piece that starts there: its life, its height and its slope.
    knots: list[tuple[float, int, float, float]] = []
    pieces: list[tuple[float, int, float, float]] = []
    for index, life in enumerate(bounded):
        own = life.quantiles
        pieces.append((0.0, index, 1.0, LEVELS[0] / own[0] if own[0] > 0 else 0.0))
        knots += [
            (start, index, height, fall / (end - start) if end > start else 0.0)
            for start, end, height, fall in zip(own, (*own[1:], inf), _HEIGHTS, _FALLS, strict=True)
            if start < inf
        ]
    knots.sort(key=itemgetter(0))
    quantiles: list[float] = []
    last = last_chance = 0.0
    level = LEVELS[0]
    for piece in knots:
        knot, pieces[piece[1]], survival = piece[0], piece, 1.0
        for start, _, height, slope in pieces:
            survival *= height - slope * (knot - start)
        chance = 1.0 - survival
        # The margin keeps a level that one life meets exactly from being lost to rounding.
        while level <= chance + 1e-12:
            share = (level - last_chance) / (chance - last_chance) if level < chance else 1.0
            quantiles.append(last + share * (knot - last))
            if level == LEVELS[-1]:
                return Life(tuple(quantiles))
            level = LEVELS[len(quantiles)]
        last, last_chance = knot, chance
    return Life((*quantiles, *[inf] * (len(LEVELS) - len(quantiles))))


def earliest_related(lives: Sequence[Life]) -> Life:
    """The first of one machine's lives to end, given that the errors of its forecasts are partly shared.

    Whether the pace of wear will change is one question for the whole machine. So each quantile is the geometric mean
    of two answers: that for independent lives, and that for lives whose errors are fully correlated.

    >>> life = Life(tuple(1000 * level for level in LEVELS))
    >>> round(earliest([life, life]).median), round(earliest_related([life, life]).median)
    (293, 383)
    """
    independent = earliest(lives)
    if len(lives) < 2:
        return independent
    together = map(min, *[life.quantiles for life in lives])
    return Life(tuple([sqrt(a * b) if a else 0.0 for a, b in zip(independent.quantiles, together, strict=True)]))
