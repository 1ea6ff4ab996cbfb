"""Finding the few directions in which many sensors drift, and ranking the sensors."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..histories import UnitHistory
from ..wear.laws import Array
from .drift import SensorSpace, regime_terms
from .regimes import find_regimes, nearest_regime
from .ridge import ridge
from .stored import FleetModelPart

_COMPONENTS = 4
_COMPARED = 200  # Every unit is compared with this many others at most.
_STAGES = 12  # A sensor is averaged over this many parts of a life.


class SensorRank(FleetModelPart):
    """Each is from 0 to 1, and higher is better."""

    sensor: str
    monotonicity: float
    trendability: float
    prognosability: float


class _SensorFit(NamedTuple):
    space: SensorSpace
    courses: Array  # [unit, stage, sensor]


def sensor_space(sensors: Sequence[str], conditions: Sequence[str], units: Sequence[UnitHistory]) -> SensorSpace | None:
    fit = _fit_sensors(sensors, conditions, units, [unit.life is not None for unit in units])
    return fit.space if fit else None


def rank_sensors(
    sensors: Sequence[str], conditions: Sequence[str], units: Sequence[UnitHistory]
) -> tuple[SensorRank, ...]:
    """The best sensor is first. It uses the lives that ended, or all if fewer than two did. Constants are left out."""
    units = [unit for unit in units if len(unit.usage) >= 4]
    ended = [unit.life is not None for unit in units]
    fit = _fit_sensors(sensors, conditions, units, ended if sum(ended) > 1 else [True] * len(units))
    return _rank(fit.space.sensors, fit.courses) if fit and len(fit.courses) > 1 else ()


def columns(unit: UnitHistory, names: Sequence[str]) -> Array:
    known, missing = {**unit.conditions, **unit.values}, np.full(len(unit.usage), np.nan)
    return np.array([known.get(name, missing) for name in names]).reshape(len(names), len(unit.usage)).T


def _varying(names: Sequence[str], units: Sequence[UnitHistory]) -> list[str]:
    table = np.concatenate([columns(unit, names) for unit in units]).T
    return [name for name, column in zip(names, table, strict=True) if len(np.unique(column[~np.isnan(column)])) > 1]


def _fit_sensors(
    sensors: Sequence[str], conditions: Sequence[str], units: Sequence[UnitHistory], chosen: Sequence[bool]
) -> _SensorFit | None:
    """The regimes are found in all units, and the course of a life in the chosen ones."""
    if not any(chosen):
        return None
    sensors, conditions = _varying(sensors, units), _varying(conditions, units)
    if not sensors:
        return None
    settings = np.concatenate([columns(unit, conditions) for unit in units])
    low, high = np.nanmin(settings, axis=0), np.nanmax(settings, axis=0)
    terms, values = regime_terms(settings, low, high), np.concatenate([columns(unit, sensors) for unit in units])
    # It is fitted on young units, so that wear is not taken for a regime.
    young = np.concatenate([np.arange(len(unit.usage)) < 0.4 * len(unit.usage) for unit in units])
    youth = np.where(young, 1.0, 1e-3)
    expected = np.array([ridge(terms, np.nan_to_num(v), youth * ~np.isnan(v), 1e-9) for v in values.T]).T
    residuals = values - terms @ expected
    scale = np.maximum(np.nanstd(residuals, axis=0), 1e-4 * np.nanstd(values, axis=0))
    regimes = find_regimes(residuals, young, scale, len(units))
    residuals -= regimes[nearest_regime(residuals, regimes, scale)]
    steps = [np.diff(column[~np.isnan(column)]) for column in residuals.T]
    noise = np.array([np.sqrt(np.mean(step**2) / 2) for step in steps])
    noise = np.maximum(noise, np.maximum(0.1 * np.nanstd(residuals, axis=0), 1e-4 * np.nanstd(values, axis=0)))
    bounds = np.cumsum([0, *(len(unit.usage) for unit in units)])
    courses = np.array([
        _stages(residuals[start:end] / noise)
        for wanted, (start, end) in zip(chosen, pairwise(bounds), strict=True)
        if wanted
    ])  # fmt: skip
    # Drift and each unit's own offset both matter, and averaging over stages has removed most of the noise.
    spread = courses.reshape(-1, len(sensors))
    components = np.linalg.svd(spread - spread.mean(axis=0), full_matrices=False)[2][:_COMPONENTS].T
    ends = [unit.usage[-1] if unit.life is None else unit.life for unit in units]
    typical_life = float(np.median(np.subtract(ends, [unit.usage[0] for unit in units])[list(chosen)]))
    if typical_life <= 0:
        return None
    space = SensorSpace(
        sensors=tuple(sensors), conditions=tuple(conditions), condition_low=low, condition_high=high,
        expected=expected, regimes=regimes, regime_scale=scale, noise=noise, components=components,
        typical_life=typical_life,
    )  # fmt: skip
    return _SensorFit(space, courses)


def _stages(deviations: Array) -> Array:
    """[stage, sensor]"""
    rows = np.arange(len(deviations))
    fine = np.linspace(0, len(rows) - 1, _STAGES * max(len(rows) // _STAGES, 1))
    filled = [np.interp(fine, rows[k], c[k]) if (k := ~np.isnan(c)).any() else 0 * fine for c in deviations.T]
    return np.array(filled).reshape(len(filled), _STAGES, -1).mean(axis=2).T


def _rank(sensors: Sequence[str], courses: Array) -> tuple[SensorRank, ...]:
    """Coble and Hines's three measures, on [unit, stage, sensor]."""
    monotonicity = np.abs(np.sign(np.diff(courses, axis=1)).mean(axis=1)).mean(axis=0)
    centred = courses - courses.mean(axis=1, keepdims=True)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True) + 1e-12
    trendability = np.abs(np.einsum("ats,bts->abs", centred[:_COMPARED], centred)).min(axis=(0, 1))
    travel = np.abs(courses[:, -1] - courses[:, 0]).mean(axis=0) + 1e-12
    prognosability = np.exp(-courses[:, -1].std(axis=0) / travel)
    ranks = [
        SensorRank(sensor=sensor, monotonicity=m, trendability=t, prognosability=p)
        for sensor, m, t, p in zip(sensors, monotonicity, trendability, prognosability, strict=True)
    ]
    return tuple(sorted(ranks, key=lambda rank: -(rank.monotonicity + rank.trendability + rank.prognosability)))
