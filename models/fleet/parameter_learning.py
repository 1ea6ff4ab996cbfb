"""Learning one limited parameter from a fleet's histories."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, log

import numpy as np

from ...core.life import LEVELS
from ..wear import WearSettings, WearTracker
from ..wear.laws import Array
from .course_learning import fit_course
from .history import UnitHistory
from .pace import describe
from .pace_learning import fit_regression
from .parameter import ParameterFleet
from .position import Position, position
from .shape import OWN_START, WearShape, fit_shape, most_when_new

_ROWS = 30  # positions taken from each unit
_LAST_SHARE = 0.96  # nearer the end, log life is mostly noise
_PRIOR_LIFE_SPREAD = 0.35


@dataclass(frozen=True)
class _Unit:
    record: tuple[Array, Array]  # usage from its first reading, and wear
    positions: list[Position]
    life: float  # from its first reading; infinite while it is censored
    limit: float
    weight: float = 1.0


def learn_parameter(name: str, settings: WearSettings, histories: Sequence[UnitHistory]) -> ParameterFleet | None:
    """None unless two units show where the limit lies."""
    units = [unit for history in histories if (unit := _follow(name, settings, history))]
    if not units:
        return None
    limits = [unit.limit for unit in units]
    limit = max(dict.fromkeys(limits), key=limits.count)
    failed = [unit for unit in units if unit.limit == limit and unit.life < inf]
    censored = [unit for unit in units if unit.limit == limit and unit.life == inf]
    first = _fit(failed) if len(failed) >= 2 else None
    completed = [done for unit in censored if (done := _complete(unit, first, len(failed)))]
    return _fit(failed + completed) if completed and len(failed + completed) >= 2 else first


def _follow(name: str, settings: WearSettings, history: UnitHistory) -> _Unit | None:
    if name not in history.values:
        return None
    end = inf if history.life is None else history.life
    known = ~np.isnan(history.values[name]) & (history.usage <= end)
    usage, values = history.usage[known], history.values[name][known]
    if len(usage) < 2 or usage[-1] <= usage[0]:
        return None
    wanted = set(np.searchsorted(usage, np.linspace(usage[0], usage[-1], _ROWS)[1:]).tolist()) | {len(usage) - 1}
    tracker, positions = WearTracker(settings), []
    for row, (now, value) in enumerate(zip(usage.tolist(), values.tolist(), strict=True)):
        tracker.learn(now, value)
        if row in wanted and (at := position(tracker, tracker.forecast())):
            positions.append(at)
    last, life = tracker.forecast(), end - float(usage[0])
    if not positions or last.limit is None or last.limit == last.nominal:
        return None
    if positions[-1].span > 0.9 * life and positions[-1].present < 0.5:
        life = inf  # something else ended it
    record = usage - usage[0], (values - last.nominal) / (last.limit - last.nominal)
    return _ending(_Unit(record, positions, inf, last.limit), life)


def _ending(unit: _Unit, life: float, weight: float = 1.0) -> _Unit | None:
    positions = [at for at in unit.positions if at.span < _LAST_SHARE * life]
    return replace(unit, positions=positions, life=life, weight=weight) if positions else None


def _complete(unit: _Unit, first: ParameterFleet | None, failures: int) -> _Unit | None:
    """A censored unit joins with its forecast life, and counts by how much of that life was seen."""
    last = unit.positions[-1]
    left = last.solo
    if first:
        by_fleet, share = first.life(last)[0].median, failures / (failures + 3)
        left = by_fleet**share * left ** (1 - share) if left < inf else by_fleet
    seen = last.span / (last.span + left)
    return _ending(unit, last.span + left, seen**2) if seen > 1e-3 else None


def _fit(units: list[_Unit]) -> ParameterFleet:
    from scipy.special import stdtrit

    newest = most_when_new(np.array([unit.positions[-1].start for unit in units]))
    whole = [unit for unit in units if unit.positions[-1].least_start <= newest]  # the rest began in midlife
    shape = _fit_shape(whole, newest)
    lives, lives_weights = np.array([(unit.life, unit.weight) for unit in whole]).T
    typical_life = float(np.exp(np.average(np.log(lives), weights=lives_weights)))

    rows, owner, weights, used = _rows(units)
    unit_weights = np.array([unit.weight for unit in units])
    truth = np.log(np.array([unit.life for unit in units])[owner] * (1 - used))
    paces = [describe(at, shape, typical_life) for at in rows]
    guess, features, wear, age, *_ = map(np.array, zip(*paces, strict=True))
    count, slowness = float(unit_weights.sum()), [pace.features.slowness for pace in paces]
    margin = 0.7 + 1 / count
    gaps = [abs(log(at.solo) - true) for at, true in zip(rows, truth, strict=True) if 0 < at.solo < inf]
    return ParameterFleet(
        limit=units[0].limit,
        shape=shape,
        typical_life=typical_life,
        shortest_life=float(lives.min()),
        by_wear=fit_regression(wear, features, truth - guess, weights, owner, unit_weights),
        by_age=fit_regression(age, features, truth - guess, weights, owner, unit_weights),
        course=fit_course([unit.record for unit in whole], lives, lives_weights, shape) if len(whole) > 1 else None,
        deviates=stdtrit(min(count + 2, 8), np.array(LEVELS)),
        slowness_range=(min(slowness) - margin, max(slowness) + margin),
        widest_gap=float(np.quantile(gaps, 0.99) if gaps else 0.0) + log(2),
        first_spread=float(np.hypot(np.log(lives).std(), _PRIOR_LIFE_SPREAD / count**0.5)),
    )


def _rows(units: list[_Unit]) -> tuple[list[Position], np.ndarray, Array, Array]:
    """Every position, with its unit, its weight and the share of that unit's life that was then used."""
    rows = [at for unit in units for at in unit.positions]
    owner = np.repeat(np.arange(len(units)), [len(unit.positions) for unit in units])
    used = np.array([at.span / unit.life for unit in units for at in unit.positions])
    weights = (np.array([unit.weight for unit in units]) / np.bincount(owner))[owner]
    # Early rows show little, and matter least; so do those with only a few readings behind them.
    readings = np.array([at.counts.sum() for at in rows])
    return rows, owner, weights * np.clip(used / 0.3, 0.01, 1.0) * np.clip((readings - 1) / 3, 0.1, 1.0) ** 2, used


def _fit_shape(units: list[_Unit], newest: float) -> WearShape:
    rows, _, weights, used = _rows(units)
    wear, start = np.array([(at.present, at.start) for at in rows]).T
    usual = float(np.median(start))
    start = usual + OWN_START * (start - usual)
    return fit_shape(used, (wear - start) / np.maximum(1 - start, 1e-3), weights, usual, newest)
