"""The test that a new model must pass: it must beat the present forecaster on assets that it has not seen.

The assets are left out in groups. Each group is forecast alone, by a candidate learnt from the other assets, and by the
present model. That model has seen these assets, so it is learnt again from what it knew of the others.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf, log
from typing import NamedTuple

import numpy as np

from ...core.life import Life
from ...models.fleet import TypeModel, UnitHistory
from ...models.fleet.parameter_learning import WearRecord
from ...models.reliability.metrics import CHECKPOINTS
from ...models.wear import WearSettings
from .learning import TypeHistories
from .wear_records import limited_parameters, wear_records

FEWEST_LIVES = 3
_GROUPS = 4
_FEWEST_READINGS = 4
_LEVELS = np.array([0.05, 0.5, 0.95])
_WORST = log(10)  # A forecast that is ten times off is as bad as none.
_CLEAR_WEAR, _CLEAR_OF_NOISE = 0.1, 4.0
_CLEARLY_BETTER = 0.9

_Models = Sequence[TypeModel | None]


@dataclass(frozen=True)
class AdoptionDecision:
    adopt: bool
    withdraw: bool  # Forecasting each asset alone is clearly better than any model.
    reason: str
    tested: int = 0  # This many lives were scored.
    candidate_loss: float = 0.0
    present_loss: float = 0.0


class _Score(NamedTuple):
    weight: float
    losses: np.ndarray  # There is one for each model.
    knows_truth: bool = True  # It is false if the score says only how long the asset has outlived a forecast.


def decide(lives: TypeHistories, seen: Mapping[str, float] | None) -> AdoptionDecision:
    """`seen` is each asset's total usage when the present model was learnt, and None if no model is in use."""
    scores, tested, learnt = [], 0, False
    for group in _groups(lives.corrected):
        others = lives.changed(lambda unit, group=group: None if (unit.asset, unit.start) in group else unit)
        candidate = others.learn(for_lives_only=True)
        earlier = others.changed(lambda unit: unit.until(seen[unit.asset]) if seen and unit.asset in seen else None)
        models = (candidate, earlier.learn(for_lives_only=True) if seen else None, None)
        learnt |= candidate is not None
        for unit in lives.corrected:
            if (unit.asset, unit.start) in group:
                own = list(_scores(unit, lives, models))
                scores += own
                tested += any(score.knows_truth for score in own)
    if not learnt or tested < FEWEST_LIVES:
        return AdoptionDecision(
            False, False, f"Fewer than {FEWEST_LIVES} lives have shown enough wear to test a model on."
        )
    candidate, present, solo = np.average(
        [s.losses for s in scores], axis=0, weights=[s.weight for s in scores]
    ).tolist()
    rival, rival_name = (present, "the present model") if seen and present <= solo else (solo, "the solo forecasts")
    adopt, withdraw = candidate < rival, bool(seen) and solo < _CLEARLY_BETTER * min(candidate, present)
    verdict = "Adopted" if adopt else "No model is used" if withdraw else "Not adopted"
    losses = f"{candidate:.3f} by the new model, and {rival:.3f} by {rival_name}"
    reason = f"{verdict}. The loss on {tested} lives left out was {losses}."
    return AdoptionDecision(adopt, withdraw, reason, tested, candidate, present)


def _groups(units: Sequence[UnitHistory]) -> list[set[tuple[str, float]]]:
    """All lives of an asset are left out together, unless the type has very few assets. Failures are spread evenly."""
    by_asset = len({unit.asset for unit in units}) >= FEWEST_LIVES
    members: dict[object, set[tuple[str, float]]] = {}
    for unit in sorted(units, key=lambda unit: (unit.life is None, -float(unit.usage[-1]), unit.asset)):
        members.setdefault(unit.asset if by_asset else (unit.asset, unit.start), set()).add((unit.asset, unit.start))
    ordered = list(members.values())
    return [set().union(*ordered[first::_GROUPS]) for first in range(min(_GROUPS, len(ordered)))]


def _scores(unit: UnitHistory, lives: TypeHistories, models: _Models) -> Iterator[_Score]:
    limited = limited_parameters(lives.asset_type)
    for name in limited:
        for record in wear_records([unit], name, lives.config):
            if record.life is not None:
                yield from _parameter_scores(name, record, record.life, 1.0, models)
                continue
            yield from _parameter_scores(name, record, float(record.usage[-1]), 1.0, models)
            if stand_in := _with_reached_limit(record):
                yield from _parameter_scores(name, stand_in[0], float(record.usage[-1]), stand_in[1], models)
    if unit.life is not None and (not limited or any(model and model.health for model in models)):
        yield from _asset_scores(unit, unit.life, models, by_age=not limited)


def _with_reached_limit(record: WearRecord) -> tuple[WearRecord, float] | None:
    """A running life as a finished one, whose limit is the level that it has reached; and how much it should count."""
    ((_, solo),) = record.follow([len(record.usage) - 1])
    if solo.status != "degrading" or solo.limit is None or not _CLEAR_WEAR < solo.wear < 1:
        return None
    allowance = solo.limit - solo.nominal
    gained = (solo.level - float(np.median(record.values[:3]))) / allowance
    if gained < max(_CLEAR_WEAR, _CLEAR_OF_NOISE * solo.noise / abs(allowance)):
        return None
    settings = WearSettings(limit=solo.level, nominal=solo.nominal, laws=record.settings.laws)
    return record._replace(settings=settings, life=float(record.usage[-1])), min(gained, 1.0)


def _parameter_scores(name: str, record: WearRecord, end: float, weight: float, models: _Models) -> Iterator[_Score]:
    rows = [row for row in record.rows_before(np.multiply(CHECKPOINTS, end)) if row + 1 >= _FEWEST_READINGS]
    for row, (tracker, solo) in zip(rows, record.follow(rows), strict=True):
        found = [model.follow().life_of(name, tracker, solo) if model else None for model in models]
        forecasts = [one.life if one and not one.unlike_fleet else solo.life for one in found]
        left, ended = end - float(record.usage[row]), record.life is not None
        yield _Score(weight, np.array([_loss(life, left, ended) for life in forecasts]), ended)


def _asset_scores(unit: UnitHistory, life: float, models: _Models, *, by_age: bool) -> Iterator[_Score]:
    """The forecasts of a health index or, with `by_age` and no such index, of a failure rate."""
    usages = unit.usage[0] + np.multiply(CHECKPOINTS, life - unit.usage[0])
    rows = set((np.searchsorted(unit.usage, usages, "right") - 1).tolist()) - {-1}
    forecasts = [dict(_asset_forecasts(unit, model, rows, by_age)) if model else {} for model in models]
    for row in sorted(rows):
        if (left := life - float(unit.usage[row])) > 0:
            yield _Score(1.0, np.array([_loss(own.get(row), left, True) for own in forecasts]))


def _asset_forecasts(unit: UnitHistory, model: TypeModel, rows: set[int], by_age: bool) -> Iterator[tuple[int, Life]]:
    follower, hazard, cumulative, before = model.follow(), model.hazard if by_age else None, 0.0, 0.0
    for row, usage in enumerate(unit.usage[: max(rows, default=-1) + 1].tolist()):
        values, conditions = (
            {name: value for name, column in table.items() if (value := column.item(row)) == value}
            for table in (unit.values, unit.conditions)
        )
        follower.learn(usage, values, conditions)
        cumulative, before = hazard.advance(cumulative, usage - before, conditions) if hazard else 0.0, usage
        if row in rows and (by_index := follower.health_forecast()):
            yield row, by_index.life
        elif row in rows and hazard:
            yield row, hazard.life(cumulative, conditions)


def _loss(life: Life | None, left: float, ended: bool) -> float:
    """The pinball loss of the low, median and high life, on the logarithm of forecast ÷ truth.

    An asset that still runs is known only to have had at least `left`, so a longer forecast costs nothing.
    """
    forecasts = np.array([life.low, life.median, life.high] if life else [0.0 if ended else inf, inf, inf])
    errors = np.log(np.maximum(forecasts / left, 1e-9)).clip(-_WORST, _WORST if ended else 0.0)
    return float(np.maximum(-_LEVELS * errors, (1 - _LEVELS) * errors).mean())
