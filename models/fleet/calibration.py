"""Correcting the pooling network by what it got wrong on this fleet's own finished lives.

The network knows only simulated fleets. Each finished life is forecast from the other units, and a ridge regression
learns the errors from the stage of life and from how the network's sources disagreed. Few lives change little.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import PositiveFloat

from ..wear.laws import Array
from .comparison import ESTIMATES
from .pooling import HIGH, LOW, MEDIAN, SHARES, Pooled
from .stored import FleetModelPart, Numbers

_STAGES = np.linspace(0.1, 0.9, 3)
TERMS = len(_STAGES) + SHARES + ESTIMATES
_FEWEST_LIVES = 3
_PENALTIES = (0.1, 0.5, 3.0)
_FEW_LIVES = 8  # With this many lives, the fleet's own errors and the network's width count equally.
_USUAL_MISS = 0.78  # The mean size of the errors of an honest forecast, in its own spreads.


class FleetCalibration(FleetModelPart):
    shift: float  # Of the median, in spreads.
    slopes: Numbers  # More shift for each term.
    widening: PositiveFloat

    def sizes(self) -> list[tuple[Array, tuple[int, ...]]]:
        return [(self.slopes, (TERMS,))]

    def apply(self, pooled: Pooled) -> Array:
        """Log life left at each of `LEVELS`."""
        median = pooled.log_lives[MEDIAN]
        shift = _spread(pooled) * (self.shift + _terms(pooled) @ self.slopes)
        return median + shift + self.widening * (pooled.log_lives - median)


# Real fleets differ from simulated ones, so the network's interval is widened until finished lives have checked it.
UNCHECKED = FleetCalibration(shift=0.0, slopes=np.zeros(TERMS), widening=1.2)


class PastForecast(NamedTuple):
    unit: int
    pooled: Pooled  # From the other units alone.
    truth: float  # The logarithm of the life that was left.


def fit_calibration(forecasts: Sequence[PastForecast]) -> FleetCalibration | None:
    owner = np.unique([one.unit for one in forecasts], return_inverse=True)[1]
    lives = len(set(owner))
    if lives < _FEWEST_LIVES:
        return None
    terms = np.array([_terms(one.pooled) for one in forecasts])
    usual = terms.mean(axis=0)
    design = np.column_stack([np.full(len(terms), 0.7), terms - usual])
    misses = np.array([(one.truth - one.pooled.log_lives[MEDIAN]) / _spread(one.pooled) for one in forecasts])
    # Each life counts once, its first part least, and a wild miss pulls less than its size.
    weights = np.clip([_share_used(one.pooled) / 0.3 for one in forecasts], 0.01, 1.0) / np.bincount(owner)[owner]
    pulls = design.T * weights / np.hypot(1, misses / 2)
    grams = np.array([pulls[:, owner == unit] @ design[owner == unit] for unit in range(lives)])
    moments = np.array([pulls[:, owner == unit] @ misses[owner == unit, None] for unit in range(lives)])
    fits, left_out = [np.zeros(TERMS + 1)], [misses]
    for penalty in _PENALTIES:
        gram, moment = grams.sum(axis=0) + np.eye(TERMS + 1) * penalty * (1 + 10 / lives), moments.sum(axis=0)
        fits.append(np.linalg.solve(gram, moment)[:, 0])
        left_out.append(misses - (np.linalg.solve(gram - grams, moment - moments)[owner, :, 0] * design).sum(axis=1))
    losses = np.abs(left_out) @ weights + 1e-12
    shares = (losses.min() / losses) ** min(2 * lives, 40)
    fit, remaining = np.average(fits, axis=0, weights=shares), np.average(left_out, axis=0, weights=shares)
    size = max(float(np.average(np.abs(remaining).clip(max=4), weights=weights)) / _USUAL_MISS, 0.3)
    return FleetCalibration(
        shift=0.7 * fit[0] - usual @ fit[1:], slopes=fit[1:], widening=size ** (lives / (lives + _FEW_LIVES))
    )


def _spread(pooled: Pooled) -> float:
    return max(float(pooled.log_lives[HIGH] - pooled.log_lives[LOW]) / 3.3, 1e-3)


def _share_used(pooled: Pooled) -> float:
    return pooled.span / (pooled.span + float(np.exp(pooled.log_lives[MEDIAN])))


def _terms(pooled: Pooled) -> Array:
    stages = np.exp(-8 * (_share_used(pooled) - _STAGES) ** 2)
    disagreements = 1.5 * np.tanh((pooled.sources - pooled.log_lives[MEDIAN]) / _spread(pooled) / 3)
    return np.concatenate([stages / stages.sum(), disagreements])
