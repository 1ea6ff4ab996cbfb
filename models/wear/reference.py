"""The refit in plain numpy, to be read. The tests hold the compiled code to it, and nothing else calls it.

The compiled code differs in three ways, all for speed. It works on eight shapes at once, it looks curves up in a table,
and it visits a law's finer shapes only near its best coarse ones, where this code tries every shape.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .evidence import CENTRES, LEAST_VARIANCE, WIDTHS
from .fitting import CUT_WEIGHTS, CUTS, WALK_COST
from .laws import Array, Law
from .projection import FURTHEST, RETRO_POWER
from .record import FORGETTING, ROUNDING, SHARED_NOISE, WANDER, WANDERS
from .refit import LIKELIHOOD_POWER, SCORE_CAP

_AHEAD = np.geomspace(1e-4, FURTHEST, 4000)


class ScaledBins(NamedTuple):
    """Usage runs from 0 to 1, and values are in ranges of the record, from the first one toward the limit."""

    x: Array
    y: Array
    noise: Array  # Each bin's variance is this many times that of a typical bin.
    limit: float


class ShapeFit(NamedTuple):
    score: float  # This is the log likelihood of each bin, given those before it.
    rise: float
    level: float
    retro_error: float
    life: float  # It is in spans of the record.


def scale_bins(usage: Array, values: Array, counts: Array, limit: float) -> ScaledBins:
    """`usage` counts from the first reading. The compiled code also gives more noise to an odd newest bin."""
    unit = np.ptp(values) * np.sign(limit - values[0])
    noise = SHARED_NOISE + (1 - SHARED_NOISE) * counts.mean() / counts
    return ScaledBins(usage / usage[-1], (values - values[0]) / unit, noise, (limit - values[0]) / unit)


def follow_level(bins: ScaledBins, series: Array, wander: float) -> tuple[Array, Array, Array, float]:
    """A Kalman filter of a level that takes a random walk.

    It gives the level after each bin, each later bin's surprise with its variance, and the last level's variance.
    """
    levels, variances, variance = [series[0]], [], bins.noise[0]
    for step, value, noise in zip(np.diff(bins.x), series[1:], bins.noise[1:], strict=True):
        variance += wander * step
        variances.append(variance + noise)
        gain = variance / (variance + noise)
        levels.append(levels[-1] + gain * (value - levels[-1]))
        variance = gain * noise
    return np.array(levels), series[1:] - np.array(levels[:-1]), np.array(variances), variance


def fit_shape(bins: ScaledBins, law: Law, shape: Array) -> ShapeFit:
    """Fit value = rise · curve + a wandering level + noise, under the amount of wander that predicts the bins best."""
    with np.errstate(all="ignore"):
        whole = law.curve(np.concatenate([[0.0], bins.x, 1 + _AHEAD]), shape).clip(max=1e100)
        curve, ahead = np.split((whole[1:] - whole[0]) / (whole[len(bins.x)] - whole[0]), [len(bins.x)])
    return max((_fit_with_wander(bins, curve, ahead, walk) for walk in range(WANDERS)), key=lambda fit: fit.score)


def _fit_with_wander(bins: ScaledBins, curve: Array, ahead: Array, walk: int) -> ShapeFit:
    size, wander = len(curve), WANDER[0, walk]
    levels, surprises, variances, last_variance = follow_level(bins, bins.y, wander)
    curve_levels, curve_surprises, _, _ = follow_level(bins, curve, wander)
    memory = np.exp(FORGETTING * bins.x[1:])  # Recent errors count for more than old ones.
    weights = memory / memory.mean() / variances

    # The filter is linear, so least squares on its surprises gives the rise. Entry k uses the first k + 2 bins.
    information = np.cumsum(weights * curve_surprises**2) + 1e-30
    rises = np.cumsum(weights * curve_surprises * surprises) / information
    rise = rises[-1]
    noise = weights @ (surprises - rise * curve_surprises) ** 2 / (size - 2) + ROUNDING / (1 + wander)
    log_variances = memory / memory.mean() @ np.log(variances)
    score = -0.5 * ((size - 2) * np.log(noise) + log_variances + np.log(information[-1])) - WALK_COST * walk

    # Each retrospective forecast predicts the rest of the record from its first bins alone.
    missed = ROUNDING
    for cut, cut_weight in zip(CUTS, CUT_WEIGHTS, strict=True):
        known = max(int(cut * size), 2)
        forecast = levels[known - 1] + rises[known - 2] * (curve[known:] - curve_levels[known - 1])
        missed += cut_weight * np.average((forecast - bins.y[known:]) ** 2, weights=1 / bins.noise[known:])

    level = levels[-1] + rise * (1 - curve_levels[-1])
    gap = bins.limit - level
    gap = 0.5 * (gap + np.sqrt(gap**2 + noise * last_variance))  # Within its noise of the limit, some way is left.
    reached = np.flatnonzero(rise * (ahead - 1) >= gap) if rise > 0 else []
    return ShapeFit(score, rise, level, np.sqrt(missed), float(_AHEAD[reached[0]]) if len(reached) else FURTHEST)


def weigh_laws(bins: ScaledBins, laws: Iterable[Law]) -> tuple[dict[str, float], ShapeFit]:
    """Each law's weight, and the mean of all their shapes' fits by weight. Lives are averaged as logarithms."""
    shapes = [(law, fit_shape(bins, law, shape)) for law in laws for shape in law.shapes]
    score, rise, level, retro_error, life = np.array([fit for _, fit in shapes]).T
    prior = np.array([law.prior / len(law.shapes) for law, _ in shapes])
    power = LIKELIHOOD_POWER / (1 + len(bins.x) / SCORE_CAP)
    weights = prior * np.exp(power * (score - score.max())) / retro_error**RETRO_POWER / (1 + life)
    weights /= weights.sum()
    names = np.array([law.name for law, _ in shapes])
    mean = ShapeFit(*np.array([score, rise, level, retro_error]) @ weights, life=np.exp(np.log(life) @ weights))
    return {law.name: float(weights[names == law.name].sum()) for law, _ in shapes}, mean


def window_lines(bins: ScaledBins) -> Array:
    """The slope and the level of a weighted straight line in each window. The network reads these beside the laws."""
    lines = []
    for centre, width in zip(CENTRES[0], WIDTHS[0], strict=True):
        spacing = 1 / len(bins.x) if centre < 1 else min(1 / len(bins.x), (1 - bins.x[-4]) / 3)
        nearness = (1 + (bins.x - centre) ** 2 / (width**2 + (0.7 * spacing) ** 2)) ** -4
        weights = nearness / bins.noise
        (variance, covariance), _ = np.cov(bins.x, bins.y, aweights=weights, bias=True)
        slope = covariance / (variance + LEAST_VARIANCE)
        lines.append((slope, np.average(bins.y - slope * (bins.x - centre), weights=weights)))
    return np.array(lines)
