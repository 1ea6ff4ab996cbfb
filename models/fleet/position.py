"""Where an asset stands on its way to a limit."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from ..wear import WearForecast, WearTracker
from ..wear.laws import Array


class Position(NamedTuple):
    usage: Array  # of each bin of its record, from its first reading
    wear: Array
    counts: Array
    level: float  # its present wear, by its own laws
    noise: float  # of one reading, as wear
    solo: float  # its own median life; infinite if it has none

    @property
    def start(self) -> float:
        return float(self.wear[0])

    @property
    def least_start(self) -> float:
        return self.start - 2 * self.noise

    @property
    def present(self) -> float:
        """The fitted level lags real jumps, and one reading is noisy."""
        return 0.3 * self.level + 0.7 * float(self.wear[-1])

    @property
    def span(self) -> float:
        return float(self.usage[-1])


def position(tracker: WearTracker, solo: WearForecast) -> Position | None:
    if solo.limit is None or solo.limit == solo.nominal or not solo.count:
        return None
    usage, values, counts = tracker.history()
    allowance = solo.limit - solo.nominal
    wear, noise = (values - solo.nominal) / allowance, solo.noise / abs(allowance)
    return Position(usage - tracker.origin, wear, counts, solo.wear, noise, solo.life.median if solo.life else inf)
