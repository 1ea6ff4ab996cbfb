"""Random draws for a batch of simulated machines."""

from __future__ import annotations

from collections.abc import Sequence
from math import exp, log, sqrt

import numpy as np
from scipy.signal import lfilter

from ..laws import Array


class RandomDraws:
    """The machines of a batch share their yes-or-no choices, and each has its own numbers, given as a column."""

    def __init__(self, random: np.random.Generator, machines: int) -> None:
        self.random, self.machines = random, machines

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def choose(self, shares: Sequence[float]) -> int:
        ends = np.cumsum(shares)
        return int(np.searchsorted(ends, self.random.random() * ends[-1]))

    def shared_ratio(self, low: float, high: float) -> float:
        """One number for the whole batch, spread evenly on a logarithmic scale."""
        return exp(self.random.uniform(log(low), log(high)))

    def between(self, low: float, high: float) -> Array:
        return self.random.uniform(low, high, (self.machines, 1))

    def ratio(self, low: float, high: float) -> Array:
        """Spread evenly on a logarithmic scale."""
        return np.exp(self.between(log(low), log(high)))

    def normal(self, columns: int = 1) -> Array:
        return self.random.standard_normal((self.machines, columns))

    def events(self, columns: int, expected: Array | float) -> Array:
        """1 in about `expected` of the columns, and 0 in the others."""
        return (self.random.random((self.machines, columns)) < expected / columns).astype(float)

    def wander(self, columns: int, memory: float) -> Array:
        """Noise of unit variance that forgets its past over `memory` columns (an Ornstein-Uhlenbeck process)."""
        shocks = self.normal(columns)
        shocks[:, 1:] *= sqrt(1 - exp(-2 / memory))
        return fading(shocks, memory)


def fading(shocks: Array, memory: float) -> Array:
    """The sum of the shocks so far, each fading over `memory` columns."""
    return np.asarray(lfilter([1.0], [1.0, -exp(-1 / memory)], shocks))
