"""Fitting the mean course of wear, and how units depart from it: a mixed-effects model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..wear.laws import Array
from .course import KNOTS, CourseModel
from .shape import SHARES, WearShape

_KNOT_SHARES = np.linspace(0.0, 1.0, KNOTS)
_PARTS = 30  # that a life's readings are averaged into
_ROUNDS = 12  # few, so that a small fleet does not rule out any kind of departure
_FEW_UNITS = 20  # the fleet's own covariance takes over from the fitted kinds at about this many
_PRIOR_LIFE_SPREAD = 0.15


def fit_course(records: Sequence[tuple[Array, Array]], lives: Array, weights: Array, shape: WearShape) -> CourseModel:
    """Each record is one unit's usage, from new, and its wear."""
    parts = [_averaged(usage / life, wear) for (usage, wear), life in zip(records, lives, strict=True)]
    shares, wear, counts = np.stack(parts, axis=1)  # each [unit, part]
    seen, course = counts > 0, shape.start + (1 - shape.start) * shape.course
    reading = np.maximum(1 - np.abs(shares[..., None] * (KNOTS - 1) - np.arange(KNOTS)), 0) * seen[..., None]
    misses = (wear - np.interp(shares, SHARES, course)) * seen
    progress = np.interp(_KNOT_SHARES, SHARES, shape.course)
    departures, mean_prior = _kinds_of_departure(progress)
    noises = np.array([np.ones(KNOTS), progress])
    eye = np.eye(shares.shape[1])
    kinds = np.array(
        [reading @ kind @ reading.mT for kind in departures]
        + [(reading @ noise / np.maximum(counts, 1))[..., None] * eye for noise in noises]
    )
    padding = (~seen + 1e-8)[..., None] * eye
    sizes, shift, doubt = _variance_components(kinds, padding, reading, misses, weights, mean_prior)
    prior, scatter = np.tensordot(sizes[:-2], departures, 1), np.tensordot(sizes[-2:], kinds[-2:], 1) + padding

    count, log_life = float(weights.sum()), float(np.average(np.log(lives), weights=weights))
    longer, misses = np.log(lives) - log_life, misses - reading @ shift
    covariance, by_life = prior, np.zeros(KNOTS)
    for _ in range(3):  # expectation-maximisation, which fills in what a short record does not show
        gain = covariance @ reading.mT @ np.linalg.inv(reading @ covariance @ reading.mT + scatter)
        own = np.einsum("ukp,up->uk", gain, misses - longer[:, None] * (reading @ by_life)) + longer[:, None] * by_life
        by_life = (weights * longer) @ own / (weights @ longer**2 + 1e-9) * count / (count + _FEW_UNITS)
        own -= longer[:, None] * by_life
        unseen = np.tensordot(weights, covariance - gain @ reading @ covariance, 1)
        covariance = ((own.T * weights) @ own + unseen + _FEW_UNITS * prior) / (count + _FEW_UNITS)
    life_variance = (weights @ longer**2 + _PRIOR_LIFE_SPREAD**2 / 2) / max(count - 0.5, 0.5) * (1 + 1 / max(count, 1))
    return CourseModel(
        mean=course + np.interp(SHARES, _KNOT_SHARES, shift),
        by_life=by_life,
        covariance=covariance + doubt,
        noise=sizes[-2:] @ noises,
        log_life=log_life,
        life_spread=float(np.sqrt(life_variance)),
        life_tails=min(count + 1, 6.0),
    )


def _averaged(shares: Array, wear: Array) -> Array:
    """[share, wear, count; part], padded with zeros."""
    part = np.ceil(shares / shares[-1] * _PARTS).astype(int) if len(shares) > _PARTS + 1 else np.arange(len(shares))
    sums = np.array([np.bincount(part, column, _PARTS + 2) for column in (shares, wear, np.ones(len(wear)))], float)
    if shares[-1] < 0.97:  # it was at its limit when it failed
        sums[:, -1] = 1.0
    sums[:2] /= np.maximum(sums[2], 1)
    return sums


def _kinds_of_departure(progress: Array) -> tuple[Array, Array]:
    """Covariances [kind, knot, knot] of the ways in which units differ; and of the mean's departure from the shape."""
    shares = _KNOT_SHARES
    apart, slope = np.abs(shares[:, None] - shares), np.minimum(np.gradient(progress, shares), 8.0)

    def ahead_or_behind(covariance: Array) -> Array:
        ends = [0, -1]  # at which no unit is either
        pinned = covariance - covariance[:, ends] @ np.linalg.solve(covariance[np.ix_(ends, ends)], covariance[ends])
        return np.outer(slope, slope) * pinned

    other_start, other_end = np.outer(1 - progress, 1 - progress), np.outer(progress, progress)
    other_shape = ahead_or_behind(np.exp(-2 * apart**2))
    spells = ahead_or_behind((1 + apart / 0.15) * np.exp(-apart / 0.15))
    unsteady_pace = ahead_or_behind(1 + np.minimum.outer(shares, shares))
    shocks = np.minimum.outer(progress, progress) - other_end
    wander = np.exp(-apart / 0.15)
    mean = 3e-3 * (other_shape + spells) + 3e-4 * (other_start + other_end + shocks) + 3e-5 * wander
    return np.array([other_start, other_end, other_shape, spells, unsteady_pace, shocks, wander]), mean


def _variance_components(
    kinds: Array, padding: Array, reading: Array, misses: Array, weights: Array, mean_prior: Array
) -> tuple[Array, Array, Array]:
    """Each kind's size by restricted maximum likelihood; and the mean's departure, with its covariance."""
    sizes, flat = np.full(len(kinds), 1e-3), (kinds * weights[:, None, None]).reshape(len(kinds), -1)
    shift, doubt = np.zeros(KNOTS), mean_prior
    for _ in range(_ROUNDS):
        precision = np.linalg.inv(np.tensordot(sizes, kinds, 1) + padding)
        pull = precision @ reading
        doubt = np.linalg.solve(np.eye(KNOTS) + mean_prior @ np.tensordot(weights, reading.mT @ pull, 1), mean_prior)
        shift = doubt @ (np.einsum("u,up,upk->k", weights, misses, pull))
        strain = np.einsum("upq,uq->up", precision, misses - reading @ shift)
        found = strain[:, :, None] * strain[:, None] + pull @ doubt @ pull.mT
        sizes = sizes * (np.maximum(flat @ found.ravel(), 0) / (flat @ precision.ravel() + 1e-300)) ** 0.8 + 1e-10
    return sizes, shift, doubt
