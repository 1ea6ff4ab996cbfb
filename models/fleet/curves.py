"""The wear curves of a fleet's units, kept in the parameter's own unit so that they serve any limit."""

from __future__ import annotations

from math import log
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator

from ...core.life import Life
from ..wear.laws import Array
from .compiled import compiled, inner
from .interpolation import interpolate
from .smoothing import binned, smooth
from .stored import FleetModelPart, Numbers

LONGEST_COMPLETION = 8.0  # A unit that shows no wear is taken to last this many times its record.
_BINS = 64
_KEPT_AFTER_FAILURE = 0.5  # Readings are kept for this share of a life after a failure, in case the limit is raised.
_MOST_DOUBT = 1.5
_COMPLETION_POINTS = 5


class WearCurve(FleetModelPart):
    """One life of one unit. Where its record ends before the limit, the curve goes on as it was forecast to."""

    asset: str
    failed: bool
    usage: Numbers  # It counts from the first reading, and rises.
    values: Numbers
    known: NonNegativeFloat  # This is the usage at its last reading, or at its failure if that came later.
    doubt: NonNegativeFloat  # This is the standard deviation of the logarithm of the usage beyond `known`.
    unread: NonNegativeFloat = 0.0  # This much usage passed between its last reading and a later failure.
    noise: NonNegativeFloat | None = None  # This is the noise of one reading, where it is known.
    shows_wear: bool = True  # It failed, or its own record says that it will.
    completed_by_fleet: bool = False  # Otherwise a running unit's curve ends as its solo forecast says.

    def sizes(self) -> list[tuple[Array, tuple[int, ...]]]:
        return [(table, (max(self.usage.size, 2),)) for table in (self.usage, self.values)]

    @model_validator(mode="after")
    def _usage_rises(self) -> Self:
        if self.usage[0] != 0 or (self.usage[1:] <= self.usage[:-1]).any():
            raise ValueError("its usage must rise from zero")
        return self


def failed_curve(asset: str, usage: Array, values: Array, limit: float, side: float, life: float) -> WearCurve:
    """The curve of a unit that reached `limit` at `life`. `side` is 1 for an upper limit and -1 for a lower one."""
    before, after = usage < life, (usage > life) & (usage <= (1 + _KEPT_AFTER_FAILURE) * life)
    at, levels, noise = _smoothed(usage[before], values[before], limit, side)
    at, levels = _completed(at, levels, float(limit), float(life))
    if after.any():
        later, beyond, _ = binned(usage[after], side * (values[after] - limit), _BINS // 6)
        at, levels = np.append(at, later), np.append(levels, limit + side * np.maximum.accumulate(beyond.clip(0)))
    unread = max(life - usage[-1], 0.0)
    return WearCurve(
        asset=asset, failed=True, usage=at, values=levels, known=at[-1], doubt=0.0, unread=unread, noise=noise
    )


def running_curve(asset: str, usage: Array, values: Array, limit: float, side: float, left: Life | None) -> WearCurve:
    """The curve of a unit that has not reached `limit`, completed by its solo forecast `left`."""
    at, levels, noise = _smoothed(usage, values, limit, side)
    span = float(at[-1])
    median, doubt = _median_and_doubt(left, span)
    at, levels = _completed(at, levels, float(limit), span + median)
    wears = median < LONGEST_COMPLETION * span
    return WearCurve(
        asset=asset, failed=False, usage=at, values=levels, known=span, doubt=doubt, noise=noise, shows_wear=wears
    )


def completed_by_fleet(curve: WearCurve, left: Life) -> WearCurve:
    """A running unit's curve, with the fleet's forecast `left` in place of its solo forecast."""
    read = curve.usage <= curve.known
    median, doubt = _median_and_doubt(left, curve.known)
    at, levels = _completed(curve.usage[read], curve.values[read], float(curve.values[-1]), curve.known + median)
    return curve.model_copy(update={"usage": at, "values": levels, "doubt": doubt, "completed_by_fleet": True})


def _median_and_doubt(left: Life | None, span: float) -> tuple[float, float]:
    if left is None or not left.median < LONGEST_COMPLETION * span:
        return LONGEST_COMPLETION * span, _MOST_DOUBT
    median = max(left.median, 1e-3 * span)
    doubt = log(max(left.quantile(0.9), median) / max(left.quantile(0.1), 1e-3 * median)) / 2.56
    return median, min(max(doubt, 0.0), _MOST_DOUBT)


def _smoothed(usage: Array, values: Array, limit: float, side: float) -> tuple[Array, Array, float]:
    """The record without its noise, and that noise. It is held just short of the limit, which is not reached yet."""
    at, means, counts = binned(usage, values, _BINS)
    levels, noise = smooth(at, means, counts)
    distances = side * (limit - levels)
    return at, limit - side * np.maximum(distances, 1e-3 * (np.abs(distances).max() or 1.0)), noise


@compiled
def _completed(usage: Array, values: Array, limit: float, life: float) -> tuple[Array, Array]:
    """The record, joined to the limit at `life` by an arc that sets out at the record's last slope."""
    left, gap, size = life - usage[-1], limit - values[-1], len(usage)
    points = _COMPLETION_POINTS if left > 1e-3 * life else 1
    bend = min(max(last_slope(usage, values) * left / gap, 0.1), 4.0)
    at, levels = np.empty(size + points), np.empty(size + points)
    for place in range(size):
        at[place], levels[place] = usage[place], values[place]
    for point in range(points):
        share = (point + 1) / points
        at[size + point] = life - left * (1 - share)
        levels[size + point] = limit - gap * (1 - share) / (1 + (bend - 1) * share)
    return at, levels


@inner
def last_slope(usage: Array, values: Array) -> float:
    """The slope over the last tenth of the usage."""
    return (values[-1] - interpolate(0.9 * usage[-1], usage, values)) / (0.1 * usage[-1]) if usage[-1] else 0.0
