"""The band in which most lives of a fleet lay at each age."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..wear.laws import Array

FEWEST_SIBLINGS = 2
_AGES = 80
_LEVELS = (0.1, 0.5, 0.9)


class Band(NamedTuple):
    age: Array
    low: Array
    median: Array
    high: Array
    lives: np.ndarray  # Each age rests on this many lives.

    def position_of(self, record: Array) -> Literal["below", "within", "above"] | None:
        """Where the end of a record of [age, value] lies. None if the band does not reach its age."""
        ages, values = record[:, -5:]
        if not self.age[0] <= ages[-1] <= self.age[-1]:
            return None
        if np.median(values - np.interp(ages, self.age, self.high)) > 0:
            return "above"
        return "below" if np.median(values - np.interp(ages, self.age, self.low)) < 0 else "within"


def sibling_band(records: Sequence[tuple[Array, bool]]) -> Band | None:
    """Each record is [age, value], with whether its life ended worn out.

    Such a life keeps its last value at later ages. If it dropped out, the band would show only the survivors.
    """
    if len(records) < FEWEST_SIBLINGS:
        return None
    ages = np.linspace(min(record[0, 0] for record, _ in records), max(record[0, -1] for record, _ in records), _AGES)
    table = np.array(
        [np.interp(ages, record[0], record[1], np.nan, None if worn_out else np.nan) for record, worn_out in records]
    )
    counts = np.isfinite(table).sum(axis=0)
    shown = counts >= FEWEST_SIBLINGS
    if shown.sum() < 2:
        return None
    low, median, high = np.nanquantile(table[:, shown], _LEVELS, axis=0)
    return Band(ages[shown], low, median, high, counts[shown])
