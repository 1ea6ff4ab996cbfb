"""Where an asset stands on its way to a limit."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from ..wear import WearForecast, WearTracker
from ..wear.laws import Array


class Position(NamedTuple):
    """Wear is 0 at the asset's nominal value and 1 at its limit."""

    usage: Array  # Of each bin of its record, from its first reading.
    wear: Array
    counts: Array
    level: float  # Its present wear, by its own laws.
    noise: float  # Of one reading, as wear.
    solo_range: tuple[float, float, float]  # The solo forecast's low, median and high life.

    @property
    def start(self) -> float:
        return float(self.wear[0])

    @property
    def least_start(self) -> float:
        return self.start - 2 * self.noise

    @property
    def present(self) -> float:
        """A blend, since the fitted level lags real jumps and one reading is noisy."""
        return 0.3 * self.level + 0.7 * float(self.wear[-1])

    @property
    def solo(self) -> float:
        """The solo forecast's median life, which is infinite if it has none."""
        return self.solo_range[1]

    @property
    def span(self) -> float:
        return float(self.usage[-1])


def position(tracker: WearTracker, solo: WearForecast) -> Position | None:
    if solo.limit is None or solo.limit == solo.nominal or not solo.count:
        return None
    usage, values, counts = tracker.history()
    allowance = solo.limit - solo.nominal
    wear, noise = (values - solo.nominal) / allowance, solo.noise / abs(allowance)
    own = (solo.life.low, solo.life.median, solo.life.high) if solo.life else (0.0, inf, inf)
    return Position(usage - tracker.origin, wear, counts, solo.wear, noise, own)
