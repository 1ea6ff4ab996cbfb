"""Two ridge regressions across the siblings: on how they differ from the asset at its wear, and at its age.

Every term is such a difference, so the constant term is the answer for the asset. Each sibling's error when it is left
out, added to that answer, is one more estimate of the asset's life.
"""

from __future__ import annotations

from math import sqrt
from typing import NamedTuple

from ..wear.lanes import (
    WIDTH,
    Lanes,
    at_least,
    at_most,
    count_from,
    exp,
    highest,
    ln,
    load,
    magnitude,
    root,
    spread,
    store,
    total,
    where,
)
from ..wear.laws import Array
from .compiled import inner
from .siblings import AT_AGE, AT_WEAR, LATEST, LOG_LIFE, NOISIER, NOW, PACE, RECENT, WEIGHT

BY_WEAR, BY_AGE = 8, 9  # These are the places of the two estimates in the table of siblings.
_TERMS = WIDTH
_PENALTIES = (0.003, 0.05, 1.0)
# These are the rows of the working table after the terms. The last two blocks each hold a square matrix.
_TARGET, _MISS, _MEAN_MISS, _MOMENTS, _SLOPES, _GRAM = range(_TERMS, _TERMS + 6)
_INVERSE = _GRAM + _TERMS
WORK_ROWS = _INVERSE + _TERMS


class Answer(NamedTuple):
    log_life: float
    error: float  # This is its error on the siblings that were left out.
    leverage: float  # It is 1 for an asset amid its siblings, and more the further it lies outside them.
    first_slope: float


@inner
def asinh(x: Lanes) -> Lanes:
    size = ln(magnitude(x) + root(x * x + 1))
    return where(x < 0, 0 - size, size)


@inner
def regress_at_wear(rows: Array, work: Array) -> Answer:
    for first in range(0, rows.shape[1], WIDTH):
        pace, recent = load(rows, PACE, first), load(rows, RECENT, first)
        store(work, 1, first, 2 * pace)
        store(work, 2, first, recent - pace)
        store(work, 3, first, 0.5 * (load(rows, LATEST, first) - recent))
        store(work, 4, first, 3 * load(rows, AT_AGE, first))
        store(work, 5, first, 3 * load(rows, AT_WEAR + 1, first))
        store(work, 6, first, 3 * load(rows, AT_WEAR + 3, first))
        store(work, 7, first, 0.1 * load(rows, NOISIER, first))
        # With few siblings, the answer stays near the belief that a unit mostly keeps its own pace.
        store(work, _TARGET, first, load(rows, 0, first) + 0.55 * pace + 0.25 * recent)
    answer = _regress(rows, work)
    for first in range(0, rows.shape[1], WIDTH):
        store(rows, BY_WEAR, first, answer.log_life + load(work, _MEAN_MISS, first))
    return answer


@inner
def regress_at_age(rows: Array, age: float, work: Array) -> Answer:
    for first in range(0, rows.shape[1], WIDTH):
        now = load(rows, AT_AGE + NOW, first)
        store(work, 1, first, asinh(8 * now))
        for term, place in ((2, 0), (3, 2), (4, 4)):
            store(work, term, first, asinh(8 * load(rows, AT_AGE + place, first)))
        for term, place in ((5, 4), (6, 6)):
            store(work, term, first, asinh(8 * (now - load(rows, AT_AGE + place, first))))
        store(work, 7, first, 0.1 * load(rows, NOISIER, first))
        store(work, _TARGET, first, load(rows, LOG_LIFE, first))
    whole = _regress(rows, work)
    for first in range(0, rows.shape[1], WIDTH):
        store(rows, BY_AGE, first, _log_left(whole.log_life + load(work, _MEAN_MISS, first), age))
    left = _log_left(spread(whole.log_life), age)
    error = whole.error * highest(exp(at_most(whole.log_life - left, 3.5)))
    return Answer(highest(left), error, whole.leverage, whole.first_slope)


@inner
def _log_left(log_life: Lanes, age: float) -> Lanes:
    life = exp(at_most(at_least(log_life, -5.0), 5.0))
    return ln(at_least(life - age, 0.03 * life))


@inner
def _regress(rows: Array, work: Array) -> Answer:
    """The answers for several penalties are averaged by their errors on siblings left out."""
    units, mass = rows.shape[1], 0.0
    for first in range(0, units, WIDTH):
        store(work, 0, first, spread(1.0))
        store(work, _MEAN_MISS, first, spread(0.0))
        mass += total(load(rows, WEIGHT, first))
    for i in range(_TERMS + 1):  # The row after the terms is the target, which gives the moments.
        for j in range(min(i + 1, _TERMS)):
            products = spread(0.0)
            for first in range(0, units, WIDTH):
                products += load(rows, WEIGHT, first) * load(work, i, first) * load(work, j, first)
            if i < _TERMS:
                work[_GRAM + i, j] = work[_GRAM + j, i] = total(products)
            else:
                work[_MOMENTS, j] = total(products)
    trusts = constant = error = leverage = first_slope = 0.0
    for penalty in _PENALTIES:
        _solve(work, penalty)
        own_error = min(sqrt(_leave_each_out(rows, work) / mass), 5.0) + 0.005
        trust = highest(exp(0.3 * ln(spread(penalty)) - min(mass, 8.0) * ln(spread(own_error))))
        trusts += trust
        way = trust / trusts
        constant, error = constant + way * (work[_SLOPES, 0] - constant), error + way * (own_error - error)
        leverage += way * (work[_INVERSE, 0] * mass - leverage)
        first_slope += way * (work[_SLOPES, 1] - first_slope)
        for first in range(0, units, WIDTH):
            mean = load(work, _MEAN_MISS, first)
            store(work, _MEAN_MISS, first, mean + way * (load(work, _MISS, first) - mean))
    return Answer(constant, error, leverage, first_slope)


@inner
def _solve(work: Array, penalty: float) -> None:
    """Invert the penalised Gram matrix by Gauss-Jordan elimination, and find the slopes."""
    for i in range(_TERMS):
        diagonal = magnitude(count_from(0) - i) < 0.5
        store(work, _INVERSE + i, 0, load(work, _GRAM + i, 0) + where(diagonal, penalty if i else 1e-6, 0.0))
    for pivot in range(_TERMS):
        column = magnitude(count_from(0) - pivot) < 0.5
        scaled = where(column, 1.0, load(work, _INVERSE + pivot, 0)) * (1 / work[_INVERSE + pivot, pivot])
        for i in range(_INVERSE, _INVERSE + _TERMS):
            store(work, i, 0, where(column, 0.0, load(work, i, 0)) - work[i, pivot] * scaled)
        store(work, _INVERSE + pivot, 0, scaled)
    slopes = spread(0.0)
    for i in range(_TERMS):
        slopes += work[_MOMENTS, i] * load(work, _INVERSE + i, 0)
    store(work, _SLOPES, 0, slopes)


@inner
def _leave_each_out(rows: Array, work: Array) -> float:
    """Find each sibling's error when it is left out, and return the weighted sum of their squares."""
    squares = spread(0.0)
    for first in range(0, rows.shape[1], WIDTH):
        miss, leverage, weight = load(work, _TARGET, first), spread(0.0), load(rows, WEIGHT, first)
        for i in range(_TERMS):
            term = load(work, i, first)
            gain = 0.5 * work[_INVERSE + i, i] * term
            for j in range(i):
                gain += work[_INVERSE + i, j] * load(work, j, first)
            miss, leverage = miss - work[_SLOPES, i] * term, leverage + 2 * gain * term
        miss = miss / at_least(1 - weight * leverage, 1e-3)
        store(work, _MISS, first, miss)
        squares += weight * miss * miss
    return total(squares)
