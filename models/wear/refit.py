"""One refit: every law against the binned record, weighed into a distribution of life. docs/forecasting.md explains."""

from __future__ import annotations

from math import inf, log1p, sqrt
from typing import Any

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from . import fitting
from .bins import USAGE, VALUE
from .compiled import compiled, inner
from .fitting import CURVES_SHAPE, FIT_ROWS, first_visits, for_walk, search
from .lanes import WIDTH, at_least, exp, gather, highest, ln, load, root, spread, store, total, where
from .laws import Array
from .mixture import CENTRE, QUANTILES, QUANTILES_SHAPE, SHARE, SHARPNESS, solve_quantiles
from .projection import project
from .record import FILTERS_SHAPE, RECORD_SHAPE, WANDER, filter_record, monotony, normalise
from .table import LAW

TEMPER = 0.7  # errors are not independent, so the one-step likelihood is raised to this power
SCORE_CAP = 60.0  # bins beyond this many add little independent evidence
RETRO_POWER = 0.5  # the likelihood is divided by this power of the error at longer horizons
NEGLIGIBLE = 7.0  # in log weight

FLAT = -1  # in place of the leading law, where the bins are all equal
_SLOT, _PACE, _PART_ROWS = range(3, 6)  # more rows of the mixture's parts
_ROOM = 4  # fits for each first visit
_as_tuple: Any = to_fixed_tuple

Summary = tuple[float, float, float, float, float, float]  # level, noise, pace, risen, retrospective error, stability
Trend = tuple[float, float, float]  # monotony; the rise in standard deviations, without and with a random walk


@inner
def _sigmas(rise: float, variance: float, size: int) -> float:
    """A rise in standard deviations of a normal variable, allowing for few bins."""
    return (1 if rise > 0 else -1) * sqrt((size - 2.5) * log1p(rise * rise / variance / (size - 2)))


@inner
def _trend(record: Array, size: int, fits: Array, top: float) -> Trend:
    best = 0
    while fits[fitting.SCORE, best] < top:
        best += 1
    picked = _sigmas(fits[fitting.RISE, best], fits[fitting.RISE_VARIANCE, best], size) - 1  # as the best of many
    calm = _sigmas(fits[fitting.CALM_RISE, 0], fits[fitting.CALM_VARIANCE, 0], size)
    wandering = _sigmas(fits[fitting.RISE, 0], fits[fitting.RISE_VARIANCE, 0], size)
    return monotony(record, size), max(calm, picked), max(wandering, picked)


@inner
def _shortlist(fits: Array, used: int, temper: float, top: float, parts: Array) -> int:
    """List the fits that predicted the record well enough to matter, with their log weights; pad the last block."""
    heaviest = spread(-inf)
    for slot in range(0, used, WIDTH):
        weight = temper * (load(fits, fitting.SCORE, slot) - top) + load(fits, fitting.PRIOR, slot)
        weight -= RETRO_POWER * ln(load(fits, fitting.RETRO, slot))
        store(parts, SHARE, slot, weight)
        heaviest = at_least(weight, heaviest)
    count, least = 0, highest(heaviest) - NEGLIGIBLE
    for slot in range(used):
        parts[SHARE, count], parts[_SLOT, count] = parts[SHARE, slot], slot
        count += parts[SHARE, count] > least
    store(parts, SHARE, count, -inf)
    store(parts, _SLOT, count, 0.0)
    return count


@inner
def _weigh(fits: Array, filters: Array, size: int, paces: Array, limit: float, parts: Array, count: int) -> None:
    """Give each part its life and its share of belief."""
    heaviest, mass = spread(-inf), spread(0.0)
    for start in range(0, count, WIDTH):
        life = project(fits, load(parts, _SLOT, start), filters, size, paces, limit)
        weight = load(parts, SHARE, start) - life.cost
        heaviest = at_least(weight, heaviest)
        store(parts, SHARE, start, weight)
        store(parts, CENTRE, start, life.centre)
        store(parts, SHARPNESS, start, 1 / life.width)
        store(parts, _PACE, start, life.pace)
    top = highest(heaviest)
    for start in range(0, count, WIDTH):
        weight = load(parts, SHARE, start) - top
        share = where(weight > -NEGLIGIBLE, exp(weight), 0.0)
        store(parts, SHARE, start, share)
        mass += share
    for start in range(0, count, WIDTH):
        store(parts, SHARE, start, load(parts, SHARE, start) * (1 / total(mass)))


@inner
def _summarise(fits: Array, size: int, parts: Array, count: int, first: float, scale: float) -> Summary:
    level = noise = pace = risen = retro = steady = spread(0.0)
    for start in range(0, count, WIDTH):
        slots, share = load(parts, _SLOT, start), load(parts, SHARE, start)
        wander = for_walk(gather(fits, fitting.WALK, slots), WANDER, 0, 0)
        level += share * gather(fits, fitting.LEVEL, slots)
        noise += share * root(gather(fits, fitting.NOISE, slots) * (1 + wander * (1 / size)))
        pace += share * load(parts, _PACE, start)
        risen += share * gather(fits, fitting.RISE, slots)
        retro += share * gather(fits, fitting.RETRO, slots)
        steady += share * gather(fits, fitting.STEADY, slots)
    unit = abs(scale)
    return (
        first + scale * total(level), unit * total(noise), unit * total(pace), unit * total(risen),
        unit * total(retro), total(steady),
    )  # fmt: skip


@inner
def _rank_laws(fits: Array, columns: Array, parts: Array, count: int, weights: Array) -> int:
    """Add up each law's weight, and return the heaviest law."""
    for law in range(len(weights)):
        weights[law] = 0.0
    for part in range(count):
        weights[int(columns[LAW, int(fits[fitting.COLUMN, int(parts[_SLOT, part])])])] += parts[SHARE, part]
    leader = 0
    for law in range(len(weights)):
        if weights[law] > weights[leader]:
            leader = law
    return leader


@inner
def _keep_bounded(parts: Array, count: int) -> int:
    kept = 0
    for part in range(count):
        for row in (SHARE, CENTRE, SHARPNESS):
            parts[row, kept] = parts[row, part]
        kept += (parts[SHARE, kept] > 0) & (parts[CENTRE, kept] < inf)
    return kept


@compiled
def refit(
    bins: Array, size: int, direction: float, limit: float, past: Array, paces: Array, columns: Array, weights: Array
) -> tuple[int, tuple[float, ...], Summary, Trend]:
    """The leading law, the life's quantiles and what else the record shows; `weights` gets each law's. Needs 4 bins."""
    first = lowest = greatest = bins[0, VALUE]
    for i in range(size):
        lowest, greatest = min(lowest, bins[i, VALUE]), max(greatest, bins[i, VALUE])
    quantiles = np.empty(QUANTILES_SHAPE)
    leader, summary, trend = FLAT, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    if 1e-12 * abs(first) < greatest - lowest < inf:
        scale, room = direction * (greatest - lowest), _ROOM * first_visits(columns)
        record, filters, curves = np.empty(RECORD_SHAPE), np.empty(FILTERS_SHAPE), np.empty(CURVES_SHAPE)
        fits, parts = np.empty((FIT_ROWS, room)), np.empty((_PART_ROWS, room + WIDTH))
        normalise(bins, size, scale, record)
        filter_record(bins, size, record, filters)
        temper = TEMPER / (1 + size / SCORE_CAP)
        used, top = search(record, filters, size, past, columns, 0.5 * NEGLIGIBLE / temper, curves, fits)
        count = _shortlist(fits, used, temper, top, parts)
        _weigh(fits, filters, size, paces, (limit - first) / scale, parts, count)
        leader = _rank_laws(fits, columns, parts, count, weights)
        summary, trend = _summarise(fits, size, parts, count, first, scale), _trend(record, size, fits, top)
        solve_quantiles(parts, _keep_bounded(parts, count), bins[size - 1, USAGE], quantiles)
    return leader, _as_tuple(quantiles[0], QUANTILES), summary, trend
