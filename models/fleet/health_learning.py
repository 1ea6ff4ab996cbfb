"""Learning a health index from recorded lives."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.life import LEVELS
from ..histories import UnitHistory
from ..wear.laws import Array
from .drift import MEMORIES, Drift, SensorSpace
from .health import LIFE_OFFSET, HealthIndex, LocalModels, compress_life
from .ridge import ridge
from .sensors import columns, sensor_space

FEWEST_FAILURES = 3
_ANCHORS = 80
_ROWS = 100  # This many rows are taken from each unit.
_FOLDS = 5
_NODES = 16
_FEW_UNITS = 20  # With fewer units than about this, the priors count more than the data.
_PRIOR_SPREAD, _PRIOR_UNITS = 0.25, 2
_LEAST_GROWTH = 2.0  # The drift must grow by this factor from the first half of life to failure.
_WORN_SHARE = 0.25  # A unit is worn at this share of the drift that the least drifted failures showed.


def learn_health(sensors: Sequence[str], conditions: Sequence[str], units: Sequence[UnitHistory]) -> HealthIndex | None:
    units = [unit for unit in units if len(unit.usage) >= 4]
    enough = sum(unit.life is not None for unit in units) >= FEWEST_FAILURES
    space = sensor_space(sensors, conditions, units) if enough else None
    if space is None:
        return None
    traced = [(unit, *_trace(space, unit)) for unit in units]
    traced = [(unit, usage, features) for unit, usage, features in traced if len(usage)]
    owner = np.repeat(np.arange(len(traced)), [len(usage) for _, usage, _ in traced])
    features = np.concatenate([features for _, _, features in traced])
    ends = np.array([unit.usage[-1] if unit.life is None else unit.life for unit, _, _ in traced])
    left = (ends[owner] - np.concatenate([usage for _, usage, _ in traced])).clip(0) / space.typical_life
    observed = np.array([unit.life is not None for unit, _, _ in traced])[owner]
    if len(np.unique(owner[observed])) < FEWEST_FAILURES or not (features[:, 0] <= left)[observed].any():
        return None
    weights = 1 / np.bincount(owner)[owner]
    last_rows = np.cumsum(np.bincount(owner)) - 1
    drifted = np.linalg.norm(space.drift(features), axis=1)
    at_failure = drifted[last_rows[observed[last_rows]]]
    if np.median(at_failure) <= _LEAST_GROWTH * np.median(drifted[observed & (features[:, 0] <= left)]):
        return None  # These sensors show no wear. The failure rate forecasts by age instead.
    if not observed.all():  # A censored unit joins with the life that the failed ones predict from its last row.
        first = _fit_models(features[observed], np.log(left[observed] + LIFE_OFFSET), weights[observed])
        last = features[last_rows]
        beyond = (np.exp(first.predict(last).clip(max=2.0)) - LIFE_OFFSET).clip(0)
        left = np.where(observed, left, left + beyond[owner])
        weights = np.where(observed, weights, weights * ((last[:, 0] / (last[:, 0] + beyond + 1e-9)) ** 2)[owner])
    target = np.log(left + LIFE_OFFSET)
    models = _fit_models(features, target, weights)
    predicted, outcomes = _left_out_misses(features, target, weights, owner, observed)
    furthest = float(models.distances(features).min(axis=1).max())
    order, picks = np.argsort(drifted), np.linspace(0, len(drifted) - 1, _NODES + 1).astype(int)[1:]
    return HealthIndex(
        space=space, models=models, predicted=predicted, outcomes=outcomes, furthest=furthest,
        drifts=drifted[order][picks], oldest=np.maximum.accumulate(features[order, 0])[picks],
        worn_drift=_WORN_SHARE * float(np.quantile(at_failure, 0.25)),
    )  # fmt: skip


def _trace(space: SensorSpace, unit: UnitHistory) -> tuple[Array, Array]:
    """The features that the live follower would have had, at evenly spread rows."""
    drift, usages, features = Drift(space), [], []
    wanted = set(np.linspace(0, len(unit.usage) - 1, _ROWS).astype(int).tolist())
    names = (*space.sensors, *space.conditions)
    for row, (usage, read) in enumerate(zip(unit.usage.tolist(), columns(unit, names).tolist(), strict=True)):
        known = {name: value for name, value in zip(names, read, strict=True) if value == value}
        drift.learn(usage, known, known)
        if row in wanted and drift.started:
            usages.append(usage)
            features.append(drift.features())
    return np.array(usages), np.array(features)


def _fit_models(features: Array, target: Array, weights: Array) -> LocalModels:
    width = (features.shape[1] - 1) // (2 * len(MEMORIES) + 1)
    centre, spread = features.mean(axis=0), features.std(axis=0) + 1e-9
    place_scale = np.zeros(features.shape[1])
    place_scale[0] = 0.3 / spread[0]
    drift = slice(1, 1 + len(MEMORIES) * width)
    place_scale[drift] = 1 / np.linalg.norm(spread[drift])
    places, count = (features - centre) * place_scale, float(weights.sum())
    anchors = _spread_anchors(places)
    distances = np.linalg.norm(places[:, None] - anchors, axis=2)
    reach = np.quantile(distances, min(0.005 + 0.6 / count, 0.6), axis=0) + 1e-9
    design = np.column_stack([np.ones(len(target)), (features - centre) / spread])
    sizes = spread[1:].reshape(-1, width)  # A weak component is mostly noise, so it gets a larger penalty.
    relative_penalty = (sizes.max(axis=1, keepdims=True) / sizes) ** 2
    # Among a few units, a baseline or a lesser component tells only which unit it is.
    relative_penalty[-1] *= 1 + (_FEW_UNITS / count) ** 2
    relative_penalty[:, 1:] *= 1 + (_FEW_UNITS / count) ** 2
    penalty = 0.003 * (1 + (0.6 * _FEW_UNITS / count) ** 2) * np.r_[1e-9, 1.0, relative_penalty.ravel()]
    target = compress_life(target)
    overall = ridge(design, target, weights, 10 * penalty)
    nearness = np.exp(-((distances / reach) ** 2)).T
    local = [overall + ridge(design, target - design @ overall, weights * near, penalty) for near in nearness]
    coefficients = np.array(local) / np.r_[1.0, spread]
    return LocalModels(centre=centre, place_scale=place_scale, anchors=anchors, reach=reach, coefficients=coefficients)


def _spread_anchors(places: Array) -> Array:
    from scipy.cluster.vq import kmeans

    return kmeans(places, places[np.random.default_rng(0).choice(len(places), _ANCHORS)], thresh=1e-3)[0]


def _left_out_misses(
    features: Array, target: Array, weights: Array, owner: np.ndarray, observed: np.ndarray
) -> tuple[Array, Array]:
    from scipy.special import stdtrit

    failed = np.unique(owner[observed])
    answers = np.zeros(len(target))
    for fold in range(min(_FOLDS, len(failed))):
        held = np.isin(owner, failed[fold::_FOLDS])
        answers[held] = _fit_models(features[~held], target[~held], weights[~held]).predict(features[held])
    answers, misses = answers[observed], (target - answers)[observed]
    order = np.argsort(answers)
    edges = np.linspace(0, len(order), _NODES + 2).astype(int)
    groups = [order[start : max(end, start + 1)] for start, end in zip(edges, edges[2:], strict=False)]
    outcomes = np.array([np.quantile(misses[group], LEVELS) for group in groups])
    predicted = np.array([answers[group].mean() for group in groups]) + 1e-9 * np.arange(_NODES)
    # The bias and the tails of a few units are mostly chance, so Student's t stands in for them.
    count, squares = len(failed), np.array([np.mean(misses[group] ** 2) for group in groups])[:, None]
    spread = np.sqrt((count * squares + _PRIOR_UNITS * _PRIOR_SPREAD**2) / (count + _PRIOR_UNITS))
    return predicted, np.average([outcomes, spread * stdtrit(count + 2, np.array(LEVELS))], 0, (count, _FEW_UNITS))
