"""Life by Bayes' rule: at which share of its life would a unit of this fleet have left this record?

Wear, as a function of the share of life used, is a mean course plus each unit's own smooth departure, plus noise.
"""

from __future__ import annotations

from math import ceil, exp, log, log1p, sqrt

import numpy as np

from ...core.life import LEVELS
from ..wear.compiled import compiled
from ..wear.laws import Array
from .position import Position
from .shape import SHARES
from .stored import Numbers, Stored

KNOTS = 41
_POINTS = 6  # that a record is averaged into; finer detail is mostly of kinds that the model lacks
_CANDIDATES = 160
_TAILS = 10.0  # degrees of freedom of a record's misfit
_LEVELS = np.array(LEVELS)


class CourseModel(Stored):
    mean: Numbers  # at each of the shape's shares
    by_life: Numbers  # [knot]: how the course differs in a longer-lived unit
    covariance: Numbers  # [knot, knot]
    noise: Numbers  # [knot]: the variance of one reading
    log_life: float
    life_spread: float
    life_tails: float

    def sizes(self) -> list[tuple[Array, tuple[int, ...]]]:
        by_knot = [(table, (KNOTS,)) for table in (self.by_life, self.noise)]
        return [(self.mean, SHARES.shape), (self.covariance, (KNOTS, KNOTS)), *by_knot]

    def log_lives(self, at: Position) -> Array:
        """Log life left at each of `LEVELS`, for a record that began when new and has some length."""
        age = log(at.span) - self.log_life
        odds = np.linspace(-5.0, max(3.5, 5 * self.life_spread - age), _CANDIDATES)  # log(life left / age)
        fleet = (self.mean, self.by_life, self.covariance, self.noise, self.life_spread, self.life_tails)
        chances = _chances(odds, age, _summary(at.usage, at.wear, at.counts), *fleet)
        return np.interp(_LEVELS, np.cumsum(chances) - chances / 2, odds) + log(at.span)


@compiled
def _summary(usage: Array, wear: Array, counts: Array) -> Array:
    """[place in the record, wear, count; point], with most detail near the present."""
    sums = np.zeros((3, _POINTS + 1))
    for i in range(len(usage)):
        place = usage[i] / usage[-1]
        point = i if len(usage) <= _POINTS else _POINTS if i == 0 else ceil((1 - place) ** 0.6 * (_POINTS - 1) - 1e-9)
        sums[0, point] += counts[i] * place
        sums[1, point] += counts[i] * wear[i]
        sums[2, point] += counts[i]
    points = sums[:, sums[2] > 0].copy()
    for point in range(points.shape[1]):
        points[0, point] /= points[2, point]
        points[1, point] /= points[2, point]
    return points


@compiled
def _between(table: Array, share: float) -> float:
    place = share * (len(table) - 1)
    below = min(int(place), len(table) - 2)
    return table[below] + (place - below) * (table[below + 1] - table[below])


@compiled
def _chances(
    odds: Array, age: float, points: Array, mean: Array, by_life: Array, covariance: Array, noise: Array,
    life_spread: float, life_tails: float,
) -> Array:  # fmt: skip
    size = points.shape[1]
    chances, root, whitened = np.empty(len(odds)), np.zeros((size, size)), np.zeros(size)
    for candidate in range(len(odds)):
        used = 1 / (1 + exp(odds[candidate]))
        longer = age - log(used)
        misfit, volume = 0.0, 1.0
        for i in range(size):  # Cholesky's method, a row at a time
            share = used * points[0, i]
            knot = min(int(share * (KNOTS - 1)), KNOTS - 2)
            part = share * (KNOTS - 1) - knot
            miss = points[1, i] - _between(mean, share)
            miss -= min(max(longer, -2 * life_spread), 2 * life_spread) * _between(by_life, share)
            for j in range(i + 1):
                other = used * points[0, j]
                rest = (1 - part) * _between(covariance[knot], other) + part * _between(covariance[knot + 1], other)
                for k in range(j):
                    rest -= root[i, k] * root[j, k]
                if j < i:
                    root[i, j] = rest / root[j, j]
                    miss -= root[i, j] * whitened[j]
                else:
                    root[i, i] = sqrt(max(rest + _between(noise, share) / points[2, i], 0.0) + 1e-8)
            whitened[i] = miss / root[i, i]
            misfit, volume = misfit + whitened[i] ** 2, volume * root[i, i]
        # As in the regressions, each unit counts alike however long it lives, and its first part counts least.
        asked = max(used, 0.1) * min(max(used, 0.1), 0.3)
        chances[candidate] = (
            log((1 - used) * asked / volume)
            - (_TAILS + size) / 2 * log1p(min(misfit, 1e300) / _TAILS)
            - (life_tails + 1) / 2 * log1p((longer / life_spread) ** 2 / life_tails)
        )
    chances = np.exp(chances - chances.max())
    return chances / chances.sum()
