"""Fitting the local regressions of life on pace."""

from __future__ import annotations

import numpy as np

from ..wear.laws import Array
from .pace import NODES, Features, LocalRegression

_BANDWIDTHS = (0.08, 0.25)  # in the rank of the stage
_PENALTIES = (0.003, 0.03, 0.3)
_PRIOR = np.array(Features(0.0, 0.8, 0.25, 0.0, 0.15, 0.0, 0.0, 0.0, 0.0, 0.0))  # a unit mostly keeps its own pace
_PRIOR_STRENGTH = np.array(Features(3.0, 0.3, 1.0, 1.0, 2.0, 1.0, 1.0, 3.0, 1.0, 1.0))
_PRIOR_SPREAD = 0.25
_FEW_UNITS = 7  # below about this many, the prior leads


def fit_regression(
    stages: Array, features: Array, target: Array, weights: Array, owner: np.ndarray, unit_weights: Array
) -> LocalRegression:
    """Each array has a row for each position, whose unit `owner` gives."""
    nodes = np.quantile(stages, np.linspace(0, 1, NODES)) + 1e-9 * np.arange(NODES)
    place = np.interp(stages, nodes, np.linspace(0, 1, NODES))
    target = target - features @ _PRIOR
    _, misses = _average_regressions(features, target, place, weights, owner)
    calm = 1 / np.hypot(1, misses / (np.abs(misses).mean() + 1e-12))  # a second pass, in which wild rows count less
    calm /= np.average(calm, weights=weights)
    coefficients, misses = _average_regressions(features, target, place, weights * calm, owner)
    near, count = _nearness(place, 0.3) * weights * unit_weights[owner], float(unit_weights.sum())
    seen = np.pi / 2 * (near @ np.abs(misses) / near.sum(axis=1)) ** 2  # a variance that one wild row can't inflate
    variance = (seen * count + _PRIOR_SPREAD**2 * 3 / count**2) / (count + 3 / count**2)
    spreads = np.sqrt(variance * 0.8)  # Student's tails hold the rest of the variance
    return LocalRegression(nodes=nodes, coefficients=coefficients + _PRIOR, spreads=spreads)


def _nearness(place: Array, bandwidth: float) -> Array:
    """[node, row]"""
    return np.exp(-0.5 * ((np.linspace(0, 1, NODES)[:, None] - place) / bandwidth) ** 2) + 1e-9


def _average_regressions(
    features: Array, target: Array, place: Array, weights: Array, owner: np.ndarray
) -> tuple[Array, Array]:
    """Local ridge regressions, averaged by how each does on units left out; and that average's misses on them."""
    units = [np.flatnonzero(owner == unit) for unit in range(owner.max() + 1)]
    blend = np.maximum(1 - np.abs(place[:, None] * (NODES - 1) - np.arange(NODES)), 0)
    fits, misses = [], []
    for bandwidth in _BANDWIDTHS:
        weighted = (_nearness(place, bandwidth) * weights / (2.5 * bandwidth))[:, None] * features.T
        own_gram = np.array([weighted[..., rows] @ features[rows] for rows in units])
        own_moment = np.array([weighted[..., rows] @ target[rows, None] for rows in units])
        gram, moment = own_gram.sum(axis=0), own_moment.sum(axis=0)
        for penalty in _PENALTIES:
            prior = np.diag(penalty * _PRIOR_STRENGTH * (1 + (_FEW_UNITS / weights.sum()) ** 2))
            fits.append(np.linalg.solve(gram + prior, moment)[..., 0])
            without = np.linalg.solve(gram - own_gram + prior, moment - own_moment)[..., 0]
            misses.append(target - np.einsum("rn,rni,ri->r", blend, without[owner], features))
    losses = np.abs(misses) @ weights + 1e-12
    shares = (losses.min() / losses) ** min(2 * weights.sum(), 40)
    return np.average(fits, axis=0, weights=shares), np.average(misses, axis=0, weights=shares)
