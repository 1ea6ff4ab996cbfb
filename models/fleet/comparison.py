"""Comparing an asset's record with each sibling's curve. The results are the inputs of the pooling network.

Each sibling gives several estimates of the asset's life left. They rest on different beliefs about how units differ:

0. The asset has as long left as the sibling had at the same wear.
1. The same, stretched by how much longer the asset took to get there.
2. The same, with each unit's wear counted from its own starting level.
3. The same as 0, stretched by the asset's recent pace alone.
4. The asset lives as long as the sibling did.
5. The asset is at the share of life at which the sibling's curve best matches its whole record.

An estimate on which the siblings agree is one that holds in this fleet. All lives are natural logarithms, and no
input depends on the unit of usage or of the parameter.
"""

from __future__ import annotations

from math import asinh, exp, log, sqrt
from typing import NamedTuple

import numpy as np

from ..wear.compiled import compiled
from ..wear.laws import Array
from .curves import GRID, CurveTable
from .position import Position
from .smoothing import smooth

ESTIMATES = 6
NEAREST = 10  # The siblings that the network sees one by one. All of them count in the fleet's figures.
PAIR_INPUTS, FLEET_INPUTS = 27, 42
CANDIDATES = 3  # Estimates that come from no single sibling: the solo forecast and two regressions.

_PLACES = (0.0, 0.2, 0.45, 0.7, 0.9, 1.0)  # The shares of the asset's record at which curves are compared.
_MATCHES = 24
_OUTLIVED, _FASTER = 0.5, 0.9  # As logarithms of a ratio.
_CLEAR_WEAR = 0.15
_LEAST_SHARE = 0.004
# Columns of the table of siblings, after the estimates.
_PACE, _RECENT, _LATEST, _SHARE, _DOUBT, _MISFIT, _VAGUENESS, _AT_AGE = range(ESTIMATES, ESTIMATES + 8)
_AT_WEAR = _AT_AGE + len(_PLACES)
_COLUMNS = _AT_WEAR + len(_PLACES) - 2


class Comparison(NamedTuple):
    """Its lives are relative to `centre`. For training, each array has one more axis in front."""

    centre: float
    fleet: Array  # [FLEET_INPUTS]
    pairs: Array  # [sibling, PAIR_INPUTS]
    estimates: Array  # [sibling, ESTIMATES]
    candidates: Array  # [CANDIDATES]


def compare(at: Position, table: CurveTable, allowance: float) -> Comparison:
    """`allowance` is the distance from the asset's nominal value to its limit."""
    wear, noise = smooth(at.usage, at.wear, at.counts)
    record = np.interp(np.multiply(_PLACES, at.span), at.usage, wear)
    curves = 1 - table.distances / allowance
    typical = exp(np.log(table.lives).sum() / len(table.lives))
    siblings = _siblings(record, at.span, noise, curves, table.lives, table.known, table.doubts, typical)
    own = np.array([at.span, typical, noise, at.counts.sum(), at.wear[-1], at.level, *at.solo_range], float)
    return Comparison(*_inputs(record, own, siblings, curves, table.lives, table.known))


def is_unlike(at: Position, table: CurveTable, allowance: float) -> bool:
    """Whether the asset has far outlived every sibling, or has worn far faster than any. Few siblings rule out less."""
    margin = 1 / len(table.lives)
    if at.span > exp(_OUTLIVED + margin) * table.lives.max():
        return True
    start, now = at.start + 2 * at.noise, min(at.level, at.wear.item(-1)) - 2 * at.noise
    if now - start < _CLEAR_WEAR:
        return False
    return exp(_FASTER + margin) * at.span < _usage_between(table.distances, table.lives, allowance, start, now).min()


def usual_log_life(at: Position, table: CurveTable, allowance: float) -> float:
    """The mean log life that the siblings had left at the asset's wear."""
    left = _usage_between(table.distances, table.lives, allowance, at.present, 1.0) + _LEAST_SHARE * table.lives
    return float(np.log(left).mean())


@compiled
def _usage_between(distances: Array, lives: Array, allowance: float, start: float, end: float) -> Array:
    """The usage in which each sibling went from one wear to another."""
    usages = np.empty(len(lives))
    for unit in range(len(lives)):
        curve = 1 - distances[unit] / allowance
        usages[unit] = (_share_at(curve, end) - _share_at(curve, start)) * lives[unit]
    return usages


@compiled
def _wear_at(curve: Array, share: float) -> float:
    """Past the end of life, the curve goes on straight."""
    place = min(share, 1.5) * (GRID - 1)
    below = min(int(place), GRID - 2)
    return min(curve[below] + (place - below) * (curve[below + 1] - curve[below]), 2.0)


@compiled
def _share_at(curve: Array, wear: float) -> float:
    """The last share of its life at which the sibling had no more wear than this."""
    for below in range(GRID - 2, -1, -1):
        if curve[below] <= wear:
            part = min((wear - curve[below]) / max(curve[below + 1] - curve[below], 1e-12), 1.0)
            return min((below + part) / (GRID - 1), 1 - _LEAST_SHARE)
    return 0.0


@compiled
def _siblings(
    record: Array, span: float, noise: float, curves: Array, lives: Array, known: Array, doubts: Array, typical: float
) -> Array:
    """[sibling, column]: each sibling's estimates, and how it differs from the asset."""
    table = np.empty((len(lives), _COLUMNS))
    start, now, least = record[0], record[-1], 0.01 * typical
    for unit in range(len(lives)):
        curve, life, row = curves[unit], lives[unit], table[unit]
        share = _share_at(curve, now)
        own_share = _share_at(curve, curve[0] + (now - start) * (1 - curve[0]) / max(1 - start, 0.01))
        row[_PACE] = log((span + least) / (share * life + least))
        for column, place in ((_RECENT, 3), (_LATEST, 4)):
            taken = max(share - _share_at(curve, record[place]), 0.0) * life + 0.02 * (share * life + least)
            row[column] = log(((1 - _PLACES[place]) * span + 0.02 * (span + least)) / taken)
        row[0] = log((1 - share) * life)
        row[1] = row[0] + row[_PACE]
        row[2] = log((1 - own_share) * life * (span + least) / (own_share * life + least))
        row[3] = row[0] + row[_RECENT]
        row[4] = log(max(life - span, 0.05 * life))
        row[5], row[_VAGUENESS], row[_MISFIT] = _match(record, span + least, noise, curve, life)
        row[_SHARE] = share
        row[_DOUBT] = doubts[unit] * min((1 - known[unit]) / (1 - share), 1.5)
        for place in range(len(_PLACES)):
            row[_AT_AGE + place] = record[place] - _wear_at(curve, _PLACES[place] * span / life)
            if 0 < place < len(_PLACES) - 1:
                row[_AT_WEAR + place - 1] = record[place] - _wear_at(curve, _PLACES[place] * share)
    return table


@compiled
def _match(record: Array, span: float, noise: float, curve: Array, life: float) -> tuple[float, float, float]:
    """The mean and spread of the life left, over the shares of life that the record may cover; and the least misfit."""
    total = first = second = 0.0
    least, floor = 1e300, 0.005**2 + 0.1 * noise**2
    for step in range(_MATCHES):
        odds = -4.0 + 8.4 * step / (_MATCHES - 1)  # The logarithm of the life left over the age.
        share = 1 / (1 + exp(odds))
        misses = squares = 0.0
        for place in range(len(_PLACES)):
            miss = record[place] - _wear_at(curve, _PLACES[place] * share)
            misses, squares = misses + miss, squares + miss**2
        misfit = (squares - 0.9 * misses**2 / len(_PLACES)) / len(_PLACES) + floor  # A constant offset counts little.
        chance = share * (1 - share) / misfit**2 / (1 + log(span / share / life) ** 2 / 2) ** 3
        total, first, second = total + chance, first + chance * odds, second + chance * odds**2
        least = min(least, misfit)
    mean = first / total
    return mean + log(span), sqrt(max(second / total - mean**2, 0.0)), sqrt(least)


@compiled
def _regress(design: Array, target: Array, weights: Array) -> tuple[float, float]:
    """A ridge regression's constant term, and its error on units left out. Penalties are averaged by that error."""
    units, terms = design.shape
    total = constant = error = 0.0
    for penalty in (0.003, 0.05, 1.0):
        inverse = np.zeros((terms, terms))
        for term in range(terms):
            inverse[term, term] = 1 / penalty if term else 1e4
        slopes, gain = np.zeros(terms), np.zeros(terms)
        squares = 0.0
        for unit in range(2 * units):  # The first pass fits by recursive least squares, and the second leaves each out.
            row, weight = design[unit % units], weights[unit % units]
            miss, leverage = target[unit % units], 0.0
            for i in range(terms):
                gain[i] = 0.0
                for j in range(terms):
                    gain[i] += inverse[i, j] * row[j]
                miss, leverage = miss - slopes[i] * row[i], leverage + gain[i] * row[i]
            if unit >= units:
                squares += weight * (miss / max(1 - weight * leverage, 1e-6)) ** 2
                continue
            for i in range(terms):
                slopes[i] += gain[i] * miss / (1 / weight + leverage)
                for j in range(terms):
                    inverse[i, j] -= gain[i] * gain[j] / (1 / weight + leverage)
        spread = min(sqrt(squares / weights.sum()), 5.0) + 0.005
        trust = spread ** -min(weights.sum(), 8.0) * penalty**0.3
        total, constant, error = total + trust, constant + trust * slopes[0], error + trust * spread
    return constant / total, error / total


@compiled
def _weights(siblings: Array) -> Array:
    """Siblings count more when they are like the asset, and when more of their life is known. The greatest is 1."""
    units = len(siblings)
    weights, usual = np.empty(units), 0.0
    for unit in range(units):
        row = siblings[unit]
        weights[unit] = 0.003 + row[_MISFIT] + 0.03 * abs(row[_PACE])
        for place in range(len(_PLACES)):
            weights[unit] += abs(row[_AT_AGE + place]) / len(_PLACES)
        usual += log(weights[unit]) / units
    greatest = 0.0
    for unit in range(units):
        weights[unit] = 1 / (1 + (weights[unit] / exp(usual)) ** 2) / (1 + (siblings[unit, _DOUBT] / 0.15) ** 2)
        greatest = max(greatest, weights[unit])
    for unit in range(units):
        weights[unit] /= greatest
    return weights


@compiled
def _mean_and_spread(values: Array, weights: Array) -> tuple[float, float]:
    total = first = second = 0.0
    for unit in range(len(values)):
        total, first = total + weights[unit], first + weights[unit] * values[unit]
        second += weights[unit] * values[unit] ** 2
    return first / total, sqrt(max(second / total - (first / total) ** 2, 0.0))


@compiled
def _regressions(siblings: Array, weights: Array, lives: Array, span: float, typical: float) -> tuple[float, ...]:
    """The life left and its error: by the siblings at the asset's wear, and by the siblings at its age."""
    units = len(siblings)
    by_wear, by_age, left, whole = np.ones((units, 6)), np.ones((units, 5)), np.empty(units), np.empty(units)
    for unit in range(units):
        row = siblings[unit]
        by_wear[unit, 1], by_wear[unit, 2] = 2 * row[_PACE], row[_RECENT] - row[_PACE]
        by_wear[unit, 3], by_wear[unit, 4] = 0.5 * (row[_LATEST] - row[_RECENT]), 3 * row[_AT_AGE]
        by_wear[unit, 5] = 3 * row[_AT_WEAR + 1]
        left[unit] = row[0] + 0.55 * row[_PACE] + 0.25 * row[_RECENT] - log(typical)  # A unit mostly keeps its pace.
        for term, place in enumerate((0, 2, 3, 5)):
            by_age[unit, 1 + term] = asinh(8 * row[_AT_AGE + place])
        whole[unit] = log(lives[unit] / typical)
    wear_left, wear_error = _regress(by_wear, left, weights)
    age_whole, age_error = _regress(by_age, whole, weights)
    life = typical * exp(min(max(age_whole, -5.0), 5.0))
    age_left = max(life - span, 0.03 * life)
    return wear_left + log(typical), wear_error, log(age_left), age_error * life / age_left


@compiled
def _squeezed(difference: float) -> float:
    """Keeps small differences visible to the network beside large ones."""
    return 0.5 * asinh(10 * difference)


@compiled
def _size(spread: float) -> float:
    return 0.7 * log(spread + 0.005) + 1.5


@compiled
def _inputs(
    record: Array, own: Array, siblings: Array, curves: Array, lives: Array, known: Array
) -> tuple[float, Array, Array, Array, Array]:
    span, typical, noise, readings, last, level = own[0], own[1], own[2], own[3], own[4], own[5]
    units, weights, now = len(lives), _weights(siblings), record[-1]
    fleet, centre = np.empty(FLEET_INPUTS), 0.0
    for kind in range(ESTIMATES):
        fleet[kind], spread = _mean_and_spread(siblings[:, kind], weights)
        fleet[ESTIMATES + kind] = _size(spread)
        centre += fleet[kind] / ESTIMATES
    for kind in range(ESTIMATES):
        fleet[kind] = _squeezed(fleet[kind] - centre)
    candidates = np.empty(CANDIDATES)
    by_wear, wear_error, by_age, age_error = _regressions(siblings, weights, lives, span, typical)
    low = min(max(log(own[6] + 1e-300) - centre, -4.0), 4.0)
    high = min(max(log(own[8] + 1e-300) - centre, -4.0), 4.0)
    for kind, life in enumerate((log(own[7] + 1e-300), by_wear, by_age)):
        candidates[kind] = min(max(life - centre, -4.0), 4.0)
    ended = furthest = oldest = 0.0
    for unit in range(units):
        ended += known[unit] ** 8
        furthest = max(furthest, _wear_at(curves[unit], known[unit]))
        oldest = max(oldest, known[unit] * lives[unit])
    age = span + 0.01 * typical
    figures = (
        _squeezed(candidates[0]), _squeezed(low), _squeezed(high), _size(max(high - low, 0.0)), 1.0 * (own[7] < np.inf),
        _squeezed(candidates[1]), _size(wear_error), _squeezed(candidates[2]), _size(age_error),
        log(units) - 2, log(weights.sum()) - 1, log(ended + 0.1), ended / units, 2 * furthest - 1,
        _size(_mean_and_spread(siblings[:, _DOUBT], weights)[0]), _size(_mean_and_spread(np.log(lives), weights)[1]),
        asinh(log(age) - centre), asinh(log(age / typical)), asinh(log(age / (oldest + 0.01 * typical))),
        0.5 * log(readings) - 1.5, 0.5 * log(noise + 0.0003) + 2.2, asinh(2 * now - 1), _size(max(1 - now, 0.0)),
        _squeezed(record[0]), _squeezed(5 * (last - now)), _squeezed(5 * (level - now)),
        _squeezed(record[2] - record[0]), _squeezed(now - record[2]), _squeezed(2 * (now - record[3])),
        _squeezed(6 * (now - record[4])),
    )  # fmt: skip
    for index, figure in enumerate(figures):
        fleet[2 * ESTIMATES + index] = figure
    pairs, estimates = np.empty((min(units, NEAREST), PAIR_INPUTS)), np.empty((min(units, NEAREST), ESTIMATES))
    for rank in range(len(pairs)):
        unit = weights.argmax()
        row, pair = siblings[unit], pairs[rank]
        for kind in range(ESTIMATES):
            estimates[rank, kind] = min(max(row[kind] - centre, -4.0), 4.0)
            pair[kind] = _squeezed(estimates[rank, kind])
        for column in range(_AT_AGE, _COLUMNS):
            pair[ESTIMATES + column - _AT_AGE] = _squeezed(5 * row[column])
        of_pair = (
            _squeezed(row[_PACE]), _squeezed(row[_RECENT]), _squeezed(row[_LATEST]), 3 * row[_SHARE] - 1.5,
            _size(row[_DOUBT]), log(row[_MISFIT]) + 4, _size(row[_VAGUENESS]), 3 * known[unit] - 2,
            _squeezed(known[unit] - row[_SHARE]), asinh(log(age / lives[unit])), 0.5 * log(weights[unit]),
        )  # fmt: skip
        for index, figure in enumerate(of_pair):
            pair[PAIR_INPUTS - len(of_pair) + index] = figure
        weights[unit] = -1.0
    return centre, fleet, pairs, estimates, candidates
