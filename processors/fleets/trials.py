"""One life's forecasts beside a baseline's, in the form in which they are scored."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, nan

import numpy as np

from ...core.config import AssetType
from ...models.fleet import UnitHistory
from ...models.reliability import metrics
from ...models.reliability.baselines import by_age_alone, straight_line
from ...models.reliability.metrics import Track


@dataclass(frozen=True)
class Trial:
    """One life, as Wearline and the baseline forecast it."""

    name: str
    wearline: Track
    baseline: Track
    with_fleet: bool

    @property
    def accuracy(self) -> float | None:
        return metrics.accuracy(self.wearline)


@dataclass(frozen=True)
class TypeTrials:
    """One asset type's trials."""

    type: str
    unit: str
    baseline: str
    folds: int  # A backtest left assets out in this many groups. It is 0 if no fleet model was learnt.
    trials: list[Trial]

    @property
    def tracks(self) -> dict[str, list[Track]]:
        return {"Wearline": [t.wearline for t in self.trials], self.baseline: [t.baseline for t in self.trials]}


def baseline_name(asset_type: AssetType) -> str:
    return "Straight line" if _limits(asset_type) else "Age alone"


def make_trial(
    name: str,
    forecasts: np.ndarray,
    unit: UnitHistory,
    asset_type: AssetType,
    other_lives: Sequence[float],
    *,
    with_fleet: bool,
) -> Trial | None:
    """`forecasts` has the rows age, low, median, high and alarmed. None if the life ended before the first of them."""
    age, low, median, high, alarmed = forecasts
    end = float(age[-1]) if unit.life is None else unit.life
    if end <= age[0]:
        return None
    # A record that starts after the first checkpoint, as on an old meter, is scored over the part that it covers.
    start = float(age[0]) if age[0] > metrics.CHECKPOINTS[0] * end else 0.0
    life, window = None if unit.life is None else end - start, _warning_window(asset_type, end - float(age[0]))
    simple = _lines(unit, age, asset_type) if _limits(asset_type) else by_age_alone(age, other_lives)
    return Trial(
        name,
        Track(age - start, low, median, high, alarmed > 0, life, window),
        Track(age - start, simple[0], simple[1], simple[2], simple[1] <= window, life, window),
        with_fleet,
    )


def _warning_window(asset_type: AssetType, span: float) -> float:
    """`warn_within`, or a tenth of the rated life, or a fifth of the usage on record."""
    return asset_type.warn_within or (asset_type.rated_life or 2 * span) / 10


def _limits(asset_type: AssetType) -> list[tuple[str, float]]:
    return [(name, limit) for name, parameter in asset_type.parameters.items() for limit in parameter.limits]


def _lines(unit: UnitHistory, age: np.ndarray, asset_type: AssetType) -> np.ndarray:
    """At each age, the latest straight line of whichever parameter meets its limit first."""
    if not len(unit.usage):
        return np.full((3, len(age)), nan)
    lines = np.stack([straight_line(unit.usage, unit.values[name], limit) for name, limit in _limits(asset_type)])
    first = np.where(np.isnan(lines[:, 1]), inf, lines[:, 1]).argmin(axis=0)
    latest = np.searchsorted(unit.usage, age, side="right") - 1
    lives = np.maximum(lines[first[latest], :, latest].T - (age - unit.usage[latest]), 0)
    return np.where(latest < 0, nan, lives)
