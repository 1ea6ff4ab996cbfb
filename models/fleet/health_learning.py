"""Learning a health index from recorded lives."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...core.life import LEVELS
from ..wear.laws import Array
from .drift import MEMORIES, Drift, SensorSpace, regime_terms
from .health import SOFTENING, HealthIndex, LocalModels, SensorRank, flatten
from .history import UnitHistory
from .regression import ridge

FEWEST_FAILURES = 3
_COMPONENTS = 4
_ANCHORS = 80
_ROWS = 100  # of each unit
_FOLDS = 5
_STAGES = 12  # parts of a life, over which a sensor is averaged
_NODES = 16


def learn_health(sensors: Sequence[str], conditions: Sequence[str], units: Sequence[UnitHistory]) -> HealthIndex | None:
    units = [unit for unit in units if len(unit.usage) >= 4]
    failed = [unit for unit in units if unit.life is not None]
    found = _find_space(sensors, conditions, units, failed) if len(failed) >= FEWEST_FAILURES else None
    if found is None:
        return None
    space, ranking = found
    traced = [(unit, *_trace(space, unit)) for unit in units]
    traced = [(unit, usage, features) for unit, usage, features in traced if len(usage)]
    owner = np.repeat(np.arange(len(traced)), [len(usage) for _, usage, _ in traced])
    features = np.concatenate([features for _, _, features in traced])
    ends = np.array([unit.usage[-1] if unit.life is None else unit.life for unit, _, _ in traced])
    left = (ends[owner] - np.concatenate([usage for _, usage, _ in traced])).clip(0) / space.typical_life
    observed = np.array([unit.life is not None for unit, _, _ in traced])[owner]
    if len(np.unique(owner[observed])) < FEWEST_FAILURES:
        return None
    weights = 1 / np.bincount(owner)[owner]
    if not observed.all():  # a censored unit joins with the life that the failed ones predict from its last row
        first = _fit_models(features[observed], np.log(left[observed] + SOFTENING), weights[observed])
        last = features[np.cumsum(np.bincount(owner)) - 1]
        beyond = (np.exp(first.predict(last).clip(max=2.0)) - SOFTENING).clip(0)
        left = np.where(observed, left, left + beyond[owner])
        weights = np.where(observed, weights, weights * ((last[:, 0] / (last[:, 0] + beyond + 1e-9)) ** 2)[owner])
    target = np.log(left + SOFTENING)
    models = _fit_models(features, target, weights)
    predicted, outcomes = _left_out_misses(features, target, weights, owner, observed)
    furthest = float(models.distances(features).min(axis=1).max())
    return HealthIndex(
        space=space, models=models, predicted=predicted, outcomes=outcomes, furthest=furthest, ranking=ranking
    )


def _columns(unit: UnitHistory, names: Sequence[str]) -> Array:
    known, missing = {**unit.conditions, **unit.values}, np.full(len(unit.usage), np.nan)
    return np.array([known.get(name, missing) for name in names]).reshape(len(names), len(unit.usage)).T


def _varying(names: Sequence[str], units: Sequence[UnitHistory]) -> list[str]:
    columns = np.concatenate([_columns(unit, names) for unit in units]).T
    return [name for name, column in zip(names, columns, strict=True) if len(np.unique(column[~np.isnan(column)])) > 1]


def _find_space(
    sensors: Sequence[str], conditions: Sequence[str], units: Sequence[UnitHistory], failed: Sequence[UnitHistory]
) -> tuple[SensorSpace, tuple[SensorRank, ...]] | None:
    sensors, conditions = _varying(sensors, units), _varying(conditions, units)
    if not sensors:
        return None
    settings = np.concatenate([_columns(unit, conditions) for unit in units])
    low, high = np.nanmin(settings, axis=0), np.nanmax(settings, axis=0)
    terms, values = regime_terms(settings, low, high), np.concatenate([_columns(unit, sensors) for unit in units])
    # Fitted on young units, so that wear is not taken for a regime.
    youth = np.concatenate([np.where(np.arange(len(u.usage)) < 0.4 * len(u.usage), 1.0, 1e-3) for u in units])
    expected = np.array([ridge(terms, np.nan_to_num(v), youth * ~np.isnan(v), 1e-9) for v in values.T]).T
    residuals = values - terms @ expected
    steps = [np.diff(column[~np.isnan(column)]) for column in residuals.T]
    noise = np.array([np.sqrt(np.mean(step**2) / 2) for step in steps])
    noise = np.maximum(noise, np.maximum(0.1 * np.nanstd(residuals, axis=0), 1e-4 * np.nanstd(values, axis=0)))
    bounds = np.cumsum([0, *(len(unit.usage) for unit in units)])
    courses = np.array([
        _stages(residuals[start:end] / noise)
        for unit, (start, end) in zip(units, pairwise(bounds), strict=True)
        if unit.life is not None
    ])  # fmt: skip
    # Drift and each unit's own offset both matter, and averaging over stages has removed most of the noise.
    spread = courses.reshape(-1, len(sensors))
    components = np.linalg.svd(spread - spread.mean(axis=0), full_matrices=False)[2][:_COMPONENTS].T
    space = SensorSpace(
        sensors=tuple(sensors), conditions=tuple(conditions), condition_low=low, condition_high=high,
        expected=expected, noise=noise, components=components,
        typical_life=float(np.median([unit.life - unit.usage[0] for unit in failed if unit.life is not None])),
    )  # fmt: skip
    return (space, _rank(sensors, courses)) if space.typical_life > 0 else None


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
    trendability = np.abs(np.einsum("ats,bts->abs", centred, centred)).min(axis=(0, 1))
    travel = np.abs(courses[:, -1] - courses[:, 0]).mean(axis=0) + 1e-12
    prognosability = np.exp(-courses[:, -1].std(axis=0) / travel)
    ranks = [
        SensorRank(sensor=sensor, monotonicity=m, trendability=t, prognosability=p)
        for sensor, m, t, p in zip(sensors, monotonicity, trendability, prognosability, strict=True)
    ]
    return tuple(sorted(ranks, key=lambda rank: -(rank.monotonicity + rank.trendability + rank.prognosability)))


def _trace(space: SensorSpace, unit: UnitHistory) -> tuple[Array, Array]:
    """The features that the live follower would have had, at evenly spread rows."""
    drift, usages, features = Drift(space), [], []
    wanted = set(np.linspace(0, len(unit.usage) - 1, _ROWS).astype(int).tolist())
    names = (*space.sensors, *space.conditions)
    for row, (usage, read) in enumerate(zip(unit.usage.tolist(), _columns(unit, names).tolist(), strict=True)):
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
    places = (features - centre) * place_scale
    anchors = _spread_anchors(places)
    distances = np.linalg.norm(places[:, None] - anchors, axis=2)
    reach = np.quantile(distances, min(0.005 + 1.5 / weights.sum(), 0.6), axis=0) + 1e-9
    design = np.column_stack([np.ones(len(target)), (features - centre) / spread])
    sizes = spread[1:].reshape(-1, width)  # a weak component is mostly noise, so it is held back more
    penalty = 0.003 * np.r_[1e-9, 1.0, ((sizes.max(axis=1, keepdims=True) / sizes) ** 2).ravel()]
    target = flatten(target)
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
    bias = np.array([np.median(misses[group]) for group in groups])[:, None]
    predicted = np.array([answers[group].mean() for group in groups]) + 1e-9 * np.arange(_NODES)
    # Few units understate the spread, and their bias is mostly chance.
    return predicted, bias * len(failed) / (len(failed) + 20) + (outcomes - bias) * (1 + 2 / len(failed))
