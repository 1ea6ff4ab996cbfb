"""Learning one limited parameter from a fleet's histories."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, log

import numpy as np

from ...core.life import LEVELS
from ..wear import WearSettings, WearTracker
from ..wear.laws import Array
from .history import UnitHistory
from .parameter import ParameterFleet, Position, describe, position
from .shape import WearShape, fit_shape

_ROWS = 30  # positions taken from each unit
_NODES = 12
_LAST_SHARE = 0.96  # nearer the end, log life is mostly noise
_BANDWIDTHS = (0.08, 0.25)  # in the rank of the wear
_PENALTIES = (0.003, 0.03, 0.3)
_PRIOR = np.array([0.0, 0.8, 0.25, 0.15, 0.0, 0.0])  # a unit mostly keeps its own pace
_PRIOR_STRENGTH = np.array([3.0, 0.3, 1.0, 2.0, 1.0, 3.0])
_PRIOR_SPREAD = 0.35
_FEW_UNITS = 5  # below about this many, the prior leads


@dataclass(frozen=True)
class _Unit:
    positions: list[Position]
    life: float | None  # from its first reading
    limit: float
    weight: float = 1.0


def learn_parameter(name: str, settings: WearSettings, histories: Sequence[UnitHistory]) -> ParameterFleet | None:
    """None unless two units show where the limit lies."""
    units = [unit for history in histories if (unit := _follow(name, settings, history))]
    if not units:
        return None
    limits = [unit.limit for unit in units]
    units = [unit for unit in units if unit.limit == max(limits, key=limits.count)]
    failed = [unit for unit in units if unit.life is not None]
    first = _fit(failed) if len(failed) >= 2 else None
    completed = [done for unit in units if unit.life is None and (done := _complete(unit, first, len(failed)))]
    return _fit(failed + completed) if completed and len(failed + completed) >= 2 else first


def _follow(name: str, settings: WearSettings, history: UnitHistory) -> _Unit | None:
    if name not in history.values:
        return None
    known = ~np.isnan(history.values[name]) & (history.usage <= (inf if history.life is None else history.life))
    usage, values = history.usage[known], history.values[name][known]
    if len(usage) < 2:
        return None
    wanted = set(np.searchsorted(usage, np.linspace(usage[0], usage[-1], _ROWS)[1:]).tolist()) | {len(usage) - 1}
    tracker, positions, limit = WearTracker(settings), [], None
    for row, (now, value) in enumerate(zip(usage.tolist(), values.tolist(), strict=True)):
        tracker.learn(now, value)
        if row in wanted and (at := position(tracker, solo := tracker.forecast())):
            positions.append(at)
            limit = solo.limit
    if limit is None:
        return None
    life = None if history.life is None else history.life - float(usage[0])
    if life is not None and positions[-1].span > 0.9 * life and positions[-1].wear < 0.5:
        life = None  # something else ended it
    positions = [at for at in positions if life is None or at.span < _LAST_SHARE * life]
    return _Unit(positions, life, limit) if positions else None


def _complete(unit: _Unit, first: ParameterFleet | None, failures: int) -> _Unit | None:
    """A censored unit joins with its forecast life, and counts by how much of that life was seen."""
    last = unit.positions[-1]
    left = last.solo
    if first:
        by_fleet, share = first.life(last)[0].median, failures / (failures + 3)
        left = by_fleet**share * left ** (1 - share) if left < inf else by_fleet
    if left == inf or last.span <= 0:
        return None
    life = last.span + left
    positions = [at for at in unit.positions if at.span < _LAST_SHARE * life]
    return replace(unit, positions=positions, life=life, weight=(last.span / life) ** 2) if positions else None


def _fit(units: list[_Unit]) -> ParameterFleet:
    from scipy.special import stdtrit

    rows = [at for unit in units for at in unit.positions]
    owner = np.repeat(np.arange(len(units)), [len(unit.positions) for unit in units])
    lives, unit_weights = np.array([unit.life for unit in units]), np.array([unit.weight for unit in units])
    weights = (unit_weights / np.bincount(owner))[owner]
    wear, start, _, span, solo = np.array(rows).T
    weights *= np.clip(span / lives[owner] / 0.3, 0.01, 1.0)  # early rows show little, and matter least
    shape = fit_shape(span / lives[owner], (wear - start) / np.maximum(1 - start, 1e-3), weights, start)
    typical_life = float(np.exp(np.average(np.log(lives), weights=unit_weights)))
    typical, features = _describe_all(rows, shape, typical_life)
    truth = np.log(lives[owner] - span)

    nodes = np.quantile(wear, np.linspace(0, 1, _NODES)) + 1e-9 * np.arange(_NODES)
    place = np.interp(wear, nodes, np.linspace(0, 1, _NODES))
    target = truth - typical - features @ _PRIOR
    _, misses = _average_regressions(features, target, place, weights, owner)
    calm = 1 / np.hypot(1, misses / (np.abs(misses).mean() + 1e-12))  # a second pass, in which wild rows count less
    calm /= np.average(calm, weights=weights)
    coefficients, misses = _average_regressions(features, target, place, weights * calm, owner)
    near, count = _nearness(place, 0.15) * weights * unit_weights[owner], float(unit_weights.sum())
    seen = np.pi / 2 * (near @ np.abs(misses) / near.sum(axis=1)) ** 2  # a variance that one wild row can't inflate
    variance = (seen * count + _PRIOR_SPREAD**2 * 3 / count**2) / (count + 3 / count**2)
    margin = 0.7 + 1 / count
    gaps = np.abs(np.log(np.clip(solo, 1e-300, None)) - truth)[np.isfinite(solo)]
    return ParameterFleet(
        limit=units[0].limit,
        shape=shape,
        typical_life=typical_life,
        wear_nodes=nodes,
        coefficients=coefficients + _PRIOR,
        spreads=np.sqrt(variance * 0.8),  # Student's tails hold the rest of the variance
        deviates=stdtrit(min(count + 2, 8), np.array(LEVELS)),
        slowness_range=(float(features[:, 1].min() - margin), float(features[:, 1].max() + margin)),
        widest_gap=float(np.quantile(gaps, 0.99) if len(gaps) else 0.0) + log(2),
        first_spread=float(np.hypot(np.log(lives).std(), _PRIOR_SPREAD / count**0.5)),
    )


def _describe_all(rows: list[Position], shape: WearShape, typical_life: float) -> tuple[Array, Array]:
    described = [describe(at, shape, typical_life) for at in rows]
    return np.array([typical for typical, _ in described]), np.array([features for _, features in described])


def _nearness(place: Array, bandwidth: float) -> Array:
    """[node, row]"""
    return np.exp(-0.5 * ((np.linspace(0, 1, _NODES)[:, None] - place) / bandwidth) ** 2) + 1e-9


def _average_regressions(
    features: Array, target: Array, place: Array, weights: Array, owner: np.ndarray
) -> tuple[Array, Array]:
    """Local ridge regressions, averaged by how each does on units left out; and that average's misses on them."""
    members = (owner == np.arange(owner.max() + 1)[:, None]).astype(float)
    blend = np.maximum(1 - np.abs(place[:, None] * (_NODES - 1) - np.arange(_NODES)), 0)
    fits, misses = [], []
    for bandwidth in _BANDWIDTHS:
        near = _nearness(place, bandwidth) * weights / (2.5 * bandwidth)
        own_gram = np.tensordot(members, np.einsum("nr,ri,rj->rnij", near, features, features), 1)
        own_moment = np.tensordot(members, np.einsum("nr,ri,r->rni", near, features, target), 1)[..., None]
        gram, moment = own_gram.sum(axis=0), own_moment.sum(axis=0)
        for penalty in _PENALTIES:
            prior = np.diag(penalty * _PRIOR_STRENGTH * (1 + (_FEW_UNITS / weights.sum()) ** 2))
            fits.append(np.linalg.solve(gram + prior, moment)[..., 0])
            without = np.linalg.solve(gram - own_gram + prior, moment - own_moment)[..., 0]
            misses.append(target - np.einsum("rn,rni,ri->r", blend, without[owner], features))
    losses = np.abs(misses) @ weights + 1e-12
    shares = (losses.min() / losses) ** min(2 * weights.sum(), 40)
    return np.average(fits, axis=0, weights=shares), np.average(misses, axis=0, weights=shares)
