"""Fitting the pace model to the positions that a fleet's units have passed through."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from ...core.life import LEVELS
from ..wear.laws import Array
from .local_regression import Prior, fit_regression
from .pace import PaceFeatures, PaceModel, describe
from .pooling import MEDIAN
from .position import Position
from .shape import OWN_START, WearShape, fit_shape, most_when_new

_LAST_SHARE = 0.96  # Nearer the end of a life than this, log life left is mostly noise.
_PRIOR_LIFE_SPREAD = 0.35
# With few units, the regressions stay near the belief that a unit mostly keeps its own pace.
_PRIOR = Prior(
    np.array(PaceFeatures(0.0, 0.8, 0.25, 0.0, 0.15, 0.0, 0.0, 0.0, 0.0, 0.0)),
    np.array(PaceFeatures(3.0, 0.3, 1.0, 1.0, 2.0, 1.0, 1.0, 3.0, 1.0, 1.0)),
)


class UnitPositions(NamedTuple):
    positions: Sequence[Position]  # They are spread over its record, up to its last reading.
    life: float  # It counts from its first reading, and is infinite while the unit runs.
    weight: float = 1.0
    left: float = inf  # This is the median life that a running unit is forecast to have left.


def fit_pace(units: Sequence[UnitPositions]) -> PaceModel | None:
    """None unless two units have failed or are forecast to."""
    failed = [ended for unit in units if unit.life < inf and (ended := _ending(unit, unit.life))]
    first = _fit(failed) if len(failed) >= 2 else None
    running = [unit for unit in units if unit.life == inf and unit.positions]
    completed = [ended for unit in running if (ended := _complete(unit, first, len(failed)))]
    return _fit(failed + completed) if completed and len(failed + completed) >= 2 else first


def _ending(unit: UnitPositions, life: float, weight: float = 1.0) -> UnitPositions | None:
    positions = [at for at in unit.positions if at.span < _LAST_SHARE * life]
    return UnitPositions(positions, life, weight) if positions else None


def _complete(unit: UnitPositions, first: PaceModel | None, failures: int) -> UnitPositions | None:
    """A running unit joins with its forecast life, and counts by how much of that life was seen."""
    last = unit.positions[-1]
    left = unit.left
    if first:
        by_fleet, share = float(np.exp(min(first.log_lives(last)[MEDIAN], 700))), failures / (failures + 3)
        left = by_fleet**share * left ** (1 - share) if left < inf else by_fleet
    seen = last.span / (last.span + left)
    return _ending(unit, last.span + left, seen**2) if seen > 1e-3 else None


def _fit(units: list[UnitPositions]) -> PaceModel:
    from scipy.special import stdtrit

    newest = most_when_new(np.array([unit.positions[-1].start for unit in units]))
    whole = [unit for unit in units if unit.positions[-1].least_start <= newest]  # The others began in midlife.
    shape = _fit_shape(whole, newest)
    lives, lives_weights = np.array([(unit.life, unit.weight) for unit in whole]).T
    typical_life = float(np.exp(np.average(np.log(lives), weights=lives_weights)))

    rows, owner, weights, used = _rows(units)
    unit_weights = np.array([unit.weight for unit in units])
    truth = np.log(np.array([unit.life for unit in units])[owner] * (1 - used))
    guess, features, wear, age, *_ = map(
        np.array, zip(*(describe(at, shape, typical_life) for at in rows), strict=True)
    )
    count = float(unit_weights.sum())
    return PaceModel(
        shape=shape,
        typical_life=typical_life,
        by_wear=fit_regression(wear, features, truth - guess, weights, owner, unit_weights, _PRIOR),
        by_age=fit_regression(age, features, truth - guess, weights, owner, unit_weights, _PRIOR),
        deviates=stdtrit(min(count + 2, 8), np.array(LEVELS)),
        first_spread=float(np.hypot(np.log(lives).std(), _PRIOR_LIFE_SPREAD / count**0.5)),
    )


def _rows(units: list[UnitPositions]) -> tuple[list[Position], np.ndarray, Array, Array]:
    """Every position, with its unit, its weight and the share of that unit's life that was then used."""
    rows = [at for unit in units for at in unit.positions]
    owner = np.repeat(np.arange(len(units)), [len(unit.positions) for unit in units])
    used = np.array([at.span / unit.life for unit in units for at in unit.positions])
    weights = (np.array([unit.weight for unit in units]) / np.bincount(owner))[owner]
    # Early rows count least, and so do rows with only a few readings behind them.
    readings = np.array([at.counts.sum() for at in rows])
    return rows, owner, weights * np.clip(used / 0.3, 0.01, 1.0) * np.clip((readings - 1) / 3, 0.1, 1.0) ** 2, used


def _fit_shape(units: list[UnitPositions], newest: float) -> WearShape:
    rows, _, weights, used = _rows(units)
    wear, start = np.array([(at.present, at.start) for at in rows]).T
    usual = float(np.median(start))
    start = usual + OWN_START * (start - usual)
    return fit_shape(used, (wear - start) / np.maximum(1 - start, 1e-3), weights, usual, newest)
