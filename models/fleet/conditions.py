"""What a fleet shows of its operating conditions, so that an asset need not learn them from nothing."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..histories import UnitHistory
from ..wear.laws import Array
from .stored import FleetModelPart, Numbers

_WEAR_DEGREE = 3
_ROWS_A_TERM = 5
_CLEAR = 5.0  # An effect must explain this many times more than chance would.


class Effect(FleetModelPart):
    """The conditions' effect on one parameter. Its terms are their offsets from the usual, and then the squares."""

    slopes: Numbers
    covariance: Numbers  # This is the covariance of the terms.
    extremes: Numbers  # These are the lowest and the highest offsets that were seen.

    def sizes(self) -> list[tuple[Array, tuple[int, ...]]]:
        terms = self.slopes.size
        return [(self.slopes, (terms,)), (self.covariance, (terms, terms)), (self.extremes, (2, terms // 2))]


class FleetConditions(FleetModelPart):
    usual: dict[str, float]  # This is each condition's median while the machines worked.
    effects: dict[str, Effect]

    def sizes(self) -> list[tuple[Array, tuple[int, ...]]]:
        return [(effect.slopes, (2 * len(self.usual),)) for effect in self.effects.values()]


def learn_conditions(
    names: Sequence[str], parameters: Iterable[str], units: Sequence[UnitHistory], speed: str | None, idling: float
) -> FleetConditions | None:
    """It takes values as they were read. Rows below `idling` times the top `speed` count only for the effects."""
    tables = [np.column_stack([unit.conditions[name] for name in names]) for unit in units]
    rows = np.concatenate(tables)
    rows = rows[np.isfinite(rows).all(axis=1)]
    if speed is not None and speed in names and len(rows):
        speeds = rows[:, names.index(speed)]
        rows = rows[speeds >= idling * np.quantile(speeds, 0.9)]
    if not len(rows):
        return None
    usual = np.median(rows, axis=0)
    effects = {name: _effect(name, units, [table - usual for table in tables]) for name in parameters}
    return FleetConditions(
        usual=dict(zip(names, usual.tolist(), strict=True)),
        effects={name: effect for name, effect in effects.items() if effect},
    )


def _effect(parameter: str, units: Sequence[UnitHistory], offsets: Sequence[Array]) -> Effect | None:
    """Each life's own course is taken out first, so that neither its wear nor its level counts as an effect."""
    seen, remainders = [], []
    for unit, own in zip(units, offsets, strict=True):
        table = np.column_stack([own, own**2, unit.values[parameter]])
        known = np.isfinite(table).all(axis=1)
        if known.sum() > 2 * _WEAR_DEGREE:
            usage = unit.usage[known]
            course = np.vander((usage - usage.mean()) / np.ptp(usage), _WEAR_DEGREE + 1)
            remainders.append(table[known] - course @ np.linalg.lstsq(course, table[known], rcond=None)[0])
            seen.append(own[known])
    size = 2 * offsets[0].shape[1]
    free = sum(len(rows) - _WEAR_DEGREE - 1 for rows in seen)
    if free < _ROWS_A_TERM * size:
        return None
    table, spread = np.concatenate(remainders), np.concatenate(seen)
    terms, values = table[:, :-1], table[:, -1]
    scale = np.concatenate([spread, spread**2], axis=1).std(axis=0)
    scale[scale == 0] = np.inf
    slopes = np.linalg.lstsq(terms / scale, values, rcond=1e-3)[0] / scale
    explained = terms @ slopes
    if explained @ explained <= _CLEAR * size * np.sum((values - explained) ** 2) / (free - size):
        return None
    extremes = np.array([spread.min(axis=0), spread.max(axis=0)])
    return Effect(slopes=slopes, covariance=terms.T @ terms / free, extremes=extremes)
