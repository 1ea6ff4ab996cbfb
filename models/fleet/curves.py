"""The wear curves of a fleet's units, kept in the parameter's own unit so that they serve any limit."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, log
from typing import NamedTuple, Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator

from ...core.life import Life
from ..wear.laws import Array
from .smoothing import binned, smooth
from .stored import FleetModelPart, Numbers

GRID = 97  # Points on each curve of a `CurveTable`.
_BINS = 64
_KEPT_AFTER_FAILURE = 0.5  # Of the life. Readings past the limit show the way to a limit that is raised later.
_LONGEST_COMPLETION = 8.0  # Times the record, for a unit that shows no wear.
_MOST_DOUBT = 1.5
_DOUBT_BEYOND_CURVE = 0.5
_COMPLETION_SHARES = np.array([0.2, 0.4, 0.6, 0.8, 1.0])
_SHARES = np.linspace(0.0, 1.0, GRID)


class WearCurve(FleetModelPart):
    """One life of one unit. Where its record ends before the limit, the curve goes on as it was forecast to."""

    asset: str
    failed: bool
    usage: Numbers  # From its first reading, and rising.
    values: Numbers
    known: NonNegativeFloat  # The usage at its last reading, or at its failure if that came later.
    doubt: NonNegativeFloat  # The standard deviation of the logarithm of the usage that lies beyond `known`.

    @property
    def shows_wear(self) -> bool:
        """Whether it failed, or was forecast to."""
        return self.failed or self.usage[-1] < _LONGEST_COMPLETION * self.known

    def sizes(self) -> list[tuple[Array, tuple[int, ...]]]:
        return [(table, (max(self.usage.size, 2),)) for table in (self.usage, self.values)]

    @model_validator(mode="after")
    def _usage_rises(self) -> Self:
        if self.usage[0] != 0 or (np.diff(self.usage) <= 0).any():
            raise ValueError("its usage must rise from zero")
        return self


class CurveTable(NamedTuple):
    """A fleet's curves as they run to one limit. Each array has a row for each unit."""

    distances: Array  # [unit, GRID]: how far short of the limit it was, at equal shares of its life.
    lives: Array
    known: Array  # The share of the life that is known, and not forecast.
    doubts: Array
    curves: np.ndarray  # The place of each unit's curve in the list that the table was made from.

    def only(self, rows: np.ndarray) -> CurveTable:
        return CurveTable(*(column[rows] for column in self))


def failed_curve(asset: str, usage: Array, values: Array, limit: float, side: float, life: float) -> WearCurve:
    """The curve of a unit that reached `limit` at `life`. `side` is 1 for an upper limit and -1 for a lower one."""
    before, after = usage < life, (usage > life) & (usage <= (1 + _KEPT_AFTER_FAILURE) * life)
    at, levels = _completed(*_smoothed(usage[before], values[before], limit, side), limit, life)
    if after.any():
        later, beyond, _ = binned(usage[after], side * (values[after] - limit), _BINS // 6)
        at, levels = np.append(at, later), np.append(levels, limit + side * np.maximum.accumulate(beyond.clip(0)))
    return WearCurve(asset=asset, failed=True, usage=at, values=levels, known=at[-1], doubt=0.0)


def running_curve(asset: str, usage: Array, values: Array, limit: float, side: float, left: Life | None) -> WearCurve:
    """The curve of a unit that has not reached `limit`, completed by the forecast `left`."""
    span = float(usage[-1])
    median, doubt = _LONGEST_COMPLETION * span, _MOST_DOUBT
    if left is not None and left.median < median:
        median = max(left.median, 1e-3 * span)
        doubt = min(log(max(left.quantile(0.9), median) / max(left.quantile(0.1), 1e-3 * median)) / 2.56, _MOST_DOUBT)
    at, levels = _completed(*_smoothed(usage, values, limit, side), limit, span + median)
    return WearCurve(asset=asset, failed=False, usage=at, values=levels, known=span, doubt=max(doubt, 0.0))


def curve_table(curves: Sequence[WearCurve], limit: float, side: float) -> CurveTable:
    """Units that began beyond the limit are left out."""
    rows = [(*row, place) for place, curve in enumerate(curves) if (row := _run_to(curve, limit, side))]
    distances, *others = zip(*rows, strict=True) if rows else [()] * len(CurveTable._fields)
    return CurveTable(np.reshape(distances, (-1, GRID)), *map(np.array, others))


def _smoothed(usage: Array, values: Array, limit: float, side: float) -> tuple[Array, Array]:
    """The record without its noise, held just short of the limit, which the unit has not reached yet."""
    at, means, counts = binned(usage, values, _BINS)
    distances = side * (limit - smooth(at, means, counts)[0])
    return at, limit - side * np.maximum(distances, 1e-3 * (np.abs(distances).max() or 1.0))


def _completed(usage: Array, values: Array, limit: float, life: float) -> tuple[Array, Array]:
    """The record, joined to the limit at `life` by an arc that sets out at the record's last slope."""
    left, gap = life - usage[-1], limit - values[-1]
    shares = _COMPLETION_SHARES if left > 1e-3 * life else _COMPLETION_SHARES[-1:]
    bend = min(max(_last_slope(usage, values) * left / gap, 0.1), 4.0)
    arc = bend * shares / (1 + (bend - 1) * shares)
    return np.append(usage, life - left * (1 - shares)), np.append(values, limit - gap * (1 - arc))


def _last_slope(usage: Array, values: Array) -> float:
    return float(values[-1] - np.interp(0.9 * usage[-1], usage, values)) / (0.1 * usage[-1]) if usage[-1] else 0.0


def _run_to(curve: WearCurve, limit: float, side: float) -> tuple[Array, float, float, float] | None:
    usage, distances, doubt = curve.usage, side * (limit - curve.values), curve.doubt
    short = np.flatnonzero(distances > 0)
    if not len(short):
        return None
    last = int(short[-1])
    if last + 1 < len(usage):
        life = usage[last] + (usage[last + 1] - usage[last]) * distances[last] / (distances[last] - distances[last + 1])
    else:
        slope = -_last_slope(usage, distances)
        beyond = min(distances[-1] / slope if slope > 0 else inf, _LONGEST_COMPLETION * usage[-1])
        life, doubt = usage[-1] + beyond, max(doubt, _DOUBT_BEYOND_CURVE)
        usage, distances = np.append(usage, life), np.append(distances, 0.0)
    return np.interp(_SHARES * life, usage, distances), float(life), min(curve.known / life, 1.0), doubt
