"""Maximum likelihood for the failure-rate model.

Each condition is scaled to x in 0..1 over the range seen, and each power of age takes non-negative weights on 1, x and
1 − x. Those are exactly the linear factors that are never negative in that range, so plain bounds keep λ ≥ 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import log
from typing import NamedTuple

import numpy as np

from ..histories import UnitHistory
from .hazard import LEAST_FAILURES, HazardModel

_MOST_PERIODS = 32
_RISING = ((0,), *((0, power) for power in (1, 2, 3, 4, 6, 8, 11)), (0, 1, 2))
# These rates fall with age. With a positive power too, they make a bathtub curve.
_FALLING = ((-0.25,), (-0.5,), (-0.75,), (-0.75, 0), *((-0.5, power) for power in (0, 2, 4, 8)))
_CANDIDATE_POWERS = _RISING + _FALLING
_TINY = 1e-9


@dataclass(frozen=True)
class _SteadyPeriods:
    """Lives cut into periods of steady conditions. The longest life has length 1. Period 0 precedes the record."""

    lengths: np.ndarray  # [period, unit]
    factors: np.ndarray  # [period, unit, factor]
    failed: np.ndarray  # [unit]


class _HazardFit(NamedTuple):
    powers: np.ndarray
    weights: np.ndarray  # [power, factor]
    log_likelihood: float


def fit_hazard(
    units: Sequence[UnitHistory], conditions: Sequence[str], powers: Sequence[float] | None = None
) -> HazardModel | None:
    """Fit all units, also those that have not failed. Return None if there are fewer than `LEAST_FAILURES` failures.

    Usage is age: it counts from when the unit was new. Without `powers`, the data choose the powers of age and
    whether the conditions matter.
    """
    units = [unit for unit in units if len(unit.usage) and _end(unit) > max(unit.usage[0], 0)]
    failed = np.array([unit.life is not None for unit in units])
    failures = int(failed.sum())
    if failures < LEAST_FAILURES:
        return None
    seen = {name: values for name in conditions if len(values := _all_values(units, name)) and np.ptp(values) > 0}
    typical = {name: float(values.mean()) for name, values in seen.items()}
    lengths, levels = _stacked([_periods_of(unit, typical) for unit in units])
    longest, lows = float(lengths.sum(axis=0).max()), levels.min(axis=(0, 1))
    ranges = np.maximum(levels.max(axis=(0, 1)) - lows, [_TINY * np.ptp(values) for values in seen.values()])
    scaled = (levels - lows) / ranges
    periods = _SteadyPeriods(lengths / longest, np.dstack([np.ones_like(lengths), scaled, 1 - scaled]), failed)
    fit = _refined(_by_true_age(periods, powers), periods) if powers else _best_form(periods)
    if fit.weights.shape[1] == 1:
        typical, lows, ranges = {}, lows[:0], ranges[:0]
    weights = fit.weights / longest ** (fit.powers[:, None] + 1.0)
    rising, falling = np.split(weights[:, 1:], 2, axis=1)
    slopes = (rising - falling) / ranges
    constants = weights[:, 0] + falling.sum(axis=1) - slopes @ lows
    return HazardModel(
        conditions=tuple(typical),
        powers=tuple(fit.powers.tolist()),
        coefficients=tuple(map(tuple, np.column_stack([constants, slopes]).tolist())),
        typical=tuple(typical.values()),
        floors=tuple((weights[:, 0] + np.minimum(rising, falling).sum(axis=1)).tolist()),
        failures=failures,
    )


def _end(unit: UnitHistory) -> float:
    return float(unit.usage[-1] if unit.life is None else unit.life)


def _all_values(units: Sequence[UnitHistory], name: str) -> np.ndarray:
    values = np.concatenate([np.asarray(unit.conditions.get(name, ()), dtype=float) for unit in units])
    return values[np.isfinite(values)]


def _periods_of(unit: UnitHistory, typical: dict[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """A reading's conditions apply to the usage since the reading before. The last ones also apply up to the end."""
    count, end = len(unit.usage), _end(unit)
    levels = np.empty((count, len(typical)))
    for column, (name, stand_in) in enumerate(typical.items()):
        values = np.asarray(unit.conditions.get(name, np.full(count, np.nan)), dtype=float)
        latest = values[np.maximum.accumulate(np.where(np.isfinite(values), np.arange(count), 0))]
        levels[:, column] = np.where(np.isfinite(latest), latest, stand_in)
    edges = np.append(np.clip(unit.usage, 0, end), end)
    lasting = np.diff(edges) > 0
    ends, steps = edges[1:][lasting], np.vstack([levels[1:], levels[-1:]])[lasting]
    changes = np.append(np.any(steps[1:] != steps[:-1], axis=1), True)
    edges, steps = np.append(edges[0], ends[changes]), steps[changes]
    if len(steps) > _MOST_PERIODS:
        starts = np.linspace(0, len(steps), _MOST_PERIODS + 1).astype(int)
        totals = np.add.reduceat(steps * np.diff(edges)[:, None], starts[:-1])
        edges = edges[starts]
        steps = totals / np.diff(edges)[:, None]
    return np.diff(edges, prepend=0.0), np.vstack([steps[:1], steps])


def _stacked(lives: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    most = max(len(lengths) for lengths, _ in lives)
    return (
        np.stack([np.pad(lengths, (0, most - len(lengths))) for lengths, _ in lives], axis=1),
        np.stack([levels[np.minimum(np.arange(most), len(levels) - 1)] for _, levels in lives], axis=1),
    )


def _best_form(periods: _SteadyPeriods) -> _HazardFit:
    """Choose the form by the Bayesian information criterion. Only the two best quick fits are fitted exactly."""
    cost = log(periods.failed.sum()) / 2

    def criterion(fit: _HazardFit) -> float:
        chosen_fall = fit.powers.min() < 0  # The choice of a falling power counts as one more parameter.
        return fit.log_likelihood - cost * (len(fit.powers) * (fit.weights.shape[1] + 1) / 2 + chosen_fall)

    plain = replace(periods, factors=periods.factors[..., :1])
    fits = [_by_true_age(plain, powers) for powers in _CANDIDATE_POWERS]
    if periods.factors.shape[2] > 1:
        quick = sorted((_by_true_age(periods, powers) for powers in _CANDIDATE_POWERS), key=criterion)
        fits += [_refined(fit, periods) for fit in quick[-2:]]
    return max(fits, key=criterion)


def _by_true_age(periods: _SteadyPeriods, chosen_powers: Sequence[float]) -> _HazardFit:
    """Fit quickly by expectation-maximisation on the true ages. This is exact only if the conditions never change."""
    powers = np.array(chosen_powers, dtype=float)
    ages = periods.lengths.cumsum(axis=0)[..., None]
    gains = np.diff(ages ** (powers + 1) / (powers + 1), axis=0)
    exposure = np.maximum(np.einsum("sup,suf->pf", gains, periods.factors[1:]).ravel(), _TINY)
    at_failure = np.einsum("up,uf->upf", ages[-1] ** powers, periods.factors[-1])[periods.failed].reshape(
        -1, len(exposure)
    )
    weights = len(at_failure) / len(exposure) / exposure
    for _ in range(300):
        weights = weights * ((1 / (at_failure @ weights)) @ at_failure) / exposure
    log_likelihood = np.log(at_failure @ weights).sum() - exposure @ weights
    return _HazardFit(powers, weights.reshape(len(powers), -1), float(log_likelihood))


def _refined(start: _HazardFit, periods: _SteadyPeriods) -> _HazardFit:
    from scipy.optimize import minimize

    shape, size = start.weights.shape, start.weights.size
    scale = np.repeat(np.maximum(start.weights.sum(axis=1), 0.01 * (start.powers + 1)), shape[1])
    step, failures = 1e-6, periods.failed.sum()
    offsets = np.vstack([np.zeros(size), step * np.eye(size)])

    def loss_and_slope(point: np.ndarray) -> tuple[float, np.ndarray]:
        losses = -_log_likelihoods(((point + offsets) * scale).reshape(-1, *shape), start.powers, periods) / failures
        return losses[0], (losses[1:] - losses[0]) / step

    first = np.maximum(start.weights.ravel() / scale, _TINY)
    best = minimize(loss_and_slope, first, jac=True, bounds=[(_TINY, None)] * size, options={"maxfun": 60})
    return _HazardFit(start.powers, (best.x * scale).reshape(shape), float(-best.fun * failures))


def _log_likelihoods(weights: np.ndarray, powers: np.ndarray, periods: _SteadyPeriods) -> np.ndarray:
    """Give one log likelihood for each set of weights. At each change, a unit goes on from its equivalent age."""
    orders = (powers + 1.0)[:, None, None]
    by_power = weights.transpose(1, 0, 2)
    terms = by_power @ periods.factors[0].T / orders  # [power, set, unit]
    age = np.broadcast_to(periods.lengths[0], terms.shape[1:])
    cumulative = before_record = (terms * age**orders).sum(axis=0)
    for lengths, factors in zip(periods.lengths[1:], periods.factors[1:], strict=True):
        terms = by_power @ factors.T / orders
        age = _equivalent_ages(terms, orders, cumulative) + lengths
        cumulative = (terms * age**orders).sum(axis=0)
    rates = (terms * orders * age ** (orders - 1)).sum(axis=0)
    return np.log(rates[:, periods.failed]).sum(axis=1) - (cumulative - before_record).sum(axis=1)


def _equivalent_ages(terms: np.ndarray, orders: np.ndarray, cumulative: np.ndarray) -> np.ndarray:
    age = ((cumulative / terms) ** (1 / orders)).min(axis=0)
    for _ in range(5):
        parts = terms * age**orders
        total, slope = parts.sum(axis=0) + 1e-300, (parts * orders).sum(axis=0) + 1e-300
        age = age * (cumulative / total) ** (total / slope)
    return age
