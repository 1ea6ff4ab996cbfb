"""A regression whose coefficients vary with the stage of life, and whose spread comes from units left out."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..wear.laws import Array
from .compiled import inner
from .interpolation import locate
from .stored import FleetModelPart, Numbers

NODES = 12
_BANDWIDTHS = (0.08, 0.25)  # They apply to the rank of the stage, which runs from 0 to 1.
_PENALTIES = (0.003, 0.03, 0.3)
_PRIOR_SPREAD = 0.25
_FEW_UNITS = 7  # With fewer units than about this, the prior counts more than the data.


class LocalRegression(FleetModelPart):
    nodes: Numbers  # These are rising stages of life.
    coefficients: Numbers  # [node, feature]
    spreads: Numbers  # There is one for each node.

    def sizes(self) -> list[tuple[Array, tuple[int, ...]]]:
        by_node = [(table, (NODES,)) for table in (self.nodes, self.spreads)]
        return [*by_node, (self.coefficients, (NODES, self.coefficients.size // NODES))]

    @cached_property
    def table(self) -> Array:
        """The nodes, the spreads and then each feature's coefficients, as the rows that `regression_at` reads."""
        return np.ascontiguousarray(np.vstack([self.nodes, self.spreads, self.coefficients.T]))


@inner
def regression_at(table: Array, stage: float, features: tuple[float, ...]) -> tuple[float, float]:
    """The answer and its spread."""
    below, above, way = locate(stage, table[0])
    answer = 0.0
    for place in range(len(features)):
        answer += features[place] * ((1 - way) * table[2 + place, below] + way * table[2 + place, above])
    return answer, (1 - way) * table[1, below] + way * table[1, above]


class Prior(NamedTuple):
    coefficients: Array
    strengths: Array


def fit_regression(
    stages: Array, features: Array, target: Array, weights: Array, owner: np.ndarray, unit_weights: Array, prior: Prior
) -> LocalRegression:
    """Each array has a row for each position, whose unit `owner` gives."""
    nodes = np.quantile(stages, np.linspace(0, 1, NODES)) + 1e-9 * np.arange(NODES)
    place = np.interp(stages, nodes, np.linspace(0, 1, NODES))
    target = target - features @ prior.coefficients
    _, misses = _average_regressions(features, target, place, weights, owner, prior.strengths)
    # In the second pass, rows with wild misses count less.
    robust = 1 / np.hypot(1, misses / (np.abs(misses).mean() + 1e-12))
    robust /= np.average(robust, weights=weights)
    coefficients, misses = _average_regressions(features, target, place, weights * robust, owner, prior.strengths)
    near, count = _nearness(place, 0.3) * weights * unit_weights[owner], float(unit_weights.sum())
    seen = np.pi / 2 * (near @ np.abs(misses) / near.sum(axis=1)) ** 2  # One wild row can't inflate this variance.
    variance = (seen * count + _PRIOR_SPREAD**2 * 3 / count**2) / (count + 3 / count**2)
    spreads = np.sqrt(variance * 0.8)  # Student's tails hold the rest of the variance.
    return LocalRegression(nodes=nodes, coefficients=coefficients + prior.coefficients, spreads=spreads)


def _nearness(place: Array, bandwidth: float) -> Array:
    """[node, row]"""
    return np.exp(-0.5 * ((np.linspace(0, 1, NODES)[:, None] - place) / bandwidth) ** 2) + 1e-9


def _average_regressions(
    features: Array, target: Array, place: Array, weights: Array, owner: np.ndarray, strengths: Array
) -> tuple[Array, Array]:
    """Local ridge regressions, averaged by how each does on units left out, and the average's misses on those."""
    units = [np.flatnonzero(owner == unit) for unit in range(owner.max() + 1)]
    blend = np.maximum(1 - np.abs(place[:, None] * (NODES - 1) - np.arange(NODES)), 0)
    fits, misses = [], []
    for bandwidth in _BANDWIDTHS:
        weighted = (_nearness(place, bandwidth) * weights / (2.5 * bandwidth))[:, None] * features.T
        own_gram = np.array([weighted[..., rows] @ features[rows] for rows in units])
        own_moment = np.array([weighted[..., rows] @ target[rows, None] for rows in units])
        gram, moment = own_gram.sum(axis=0), own_moment.sum(axis=0)
        for penalty in _PENALTIES:
            prior = np.diag(penalty * strengths * (1 + (_FEW_UNITS / weights.sum()) ** 2))
            fits.append(np.linalg.solve(gram + prior, moment)[..., 0])
            without = np.linalg.solve(gram - own_gram + prior, moment - own_moment)[..., 0]
            misses.append(target - np.einsum("rn,rni,ri->r", blend, without[owner], features))
    losses = np.abs(misses) @ weights + 1e-12
    shares = (losses.min() / losses) ** min(2 * weights.sum(), 40)
    return np.average(fits, axis=0, weights=shares), np.average(misses, axis=0, weights=shares)
