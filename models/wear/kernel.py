"""One refit: every law against the binned record, weighed into a distribution of life. docs/forecasting.md explains.

Usage is in spans of the record and values in its range, rising toward the limit, so that no unit matters.
The compiled functions stay in one file because numba's cache does not notice a change in another.
"""

from __future__ import annotations

from math import exp, inf, log, log1p, sqrt

import numpy as np
from numpy.typing import NDArray

from ...core.life import LEVELS
from .bins import COUNT, USAGE, VALUE
from .compiled import compiled, compiled_in_place
from .laws import Array
from .table import AHEAD

Integers = NDArray[np.int64]
Sums = tuple[float, float, float]

FORGETTING = 0.5  # the oldest error counts exp(-this) of the newest
TEMPER = 0.6  # errors are not independent, so the one-step likelihood is raised to this power
RETRO_POWER = 0.8  # and divided by this power of the error at longer horizons
AGE_PRIOR = 0.9  # an asset is seldom met in the first or the last sliver of its life
SPEED_UP = 0.05  # beyond the record, wear tends to outrun its law
DRIFT = 0.05  # and to stray from it, more at longer range
RETRO_SPREAD = 0.06  # the share of the retrospective error that goes into the width
LEAST_SPREAD = 0.1
FIT_SPREAD = 0.4
EXACT = 0.02  # a law that predicts within this share of the range is believed as it stands
SATURATION_DOUBT = 0.4  # the share of a slowing law's extra life that is doubted
BEND_DOUBT = 0.25  # and of a quickening law's lost life
WALK_COST = 2.0  # a law that needs a random walk to fit is the less believed
WALK_SHARE = 2.0  # of that walk, the part that is expected to go on
THIN_DELAY = 0.6  # among few bins, chance bends shorten more forecasts than they lengthen
ONSET = 0.2  # wear that has begun to quicken tends to quicken more than its law says
ONSET_WALK = 0.07  # the more so for each step of wander, which hides part of the bend
SCORE_CAP = 25.0  # bins beyond this many add little independent evidence

_WANDER = np.array([0.3, 6.0, 100.0, 3000.0])  # candidate ratios of the wear's own random walk to the sensor's noise
_CUTS = ((0.55, 0.1), (0.7, 0.25), (0.85, 0.65))  # the share of the bins known, and the weight of that forecast's error
_LEVELS = np.array(LEVELS)
_NEGLIGIBLE = 9.0  # in log weight
_ROUNDING = 1e-9

# Columns of a candidate: one shape of one law.
_LAW, _SHAPE, _SCORE, _RISE, _RISE_VARIANCE, _LEVEL, _NOISE, _WALK, _RETRO, _STEADY, _CENTRE, _WIDTH, _PACE = range(13)
_COLUMNS = 13
# Rows of the filter for each wander ratio.
_GAIN, _WEIGHT, _SURPRISE, _FILTERED = range(4)
# The summary, which follows the quantiles; then WEIGHT, RETRO and STEADY of each law.
LEVEL, NOISE, PACE, MONOTONY, TREND, BEYOND_WANDER, RETRO, STEADY, RISEN, LAWS = range(len(LEVELS), len(LEVELS) + 10)


@compiled
def _filter_record(x: Array, y: Array, counts: Array) -> tuple[Array, Array]:
    """A Kalman filter of the level under each wander ratio. Its gains do not depend on the law, so all share them."""
    size = len(x)
    filters = np.zeros((size, 4, len(_WANDER)))
    totals = np.zeros((3, len(_WANDER)))  # squared surprises, log variances, the last level's variance
    mean_count = 0.0
    for i in range(size):
        mean_count += counts[i] / size
    for k in range(len(_WANDER)):
        filters[0, _FILTERED, k], totals[2, k] = y[0], 0.3 + 0.7 * mean_count / counts[0]
    memory = np.empty(size)
    total = 0.0
    for i in range(1, size):
        memory[i] = exp(FORGETTING * (x[i] - 1))
        total += memory[i]
    for i in range(1, size):
        noise, weight = 0.3 + 0.7 * mean_count / counts[i], memory[i] * (size - 1) / total
        for k in range(len(_WANDER)):
            before = totals[2, k] + _WANDER[k] * (x[i] - x[i - 1])
            gain, surprise = before / (before + noise), y[i] - filters[i - 1, _FILTERED, k]
            filters[i, _GAIN, k], filters[i, _WEIGHT, k] = gain, weight / (before + noise)
            filters[i, _SURPRISE, k] = surprise
            filters[i, _FILTERED, k] = filters[i - 1, _FILTERED, k] + gain * surprise
            totals[0, k] += filters[i, _WEIGHT, k] * surprise**2
            totals[1, k] += weight * log(before + noise)
            totals[2, k] = gain * noise
    return filters, totals


@compiled_in_place
def _look_up(past: Array, shape: int, nodes: Integers, shares: Array, curve: Array) -> None:
    for i in range(len(curve)):
        node = np.uint64(nodes[i])  # unsigned, to spare the check for a negative index
        curve[i] = past[shape, node] + shares[i] * (past[shape, node + np.uint64(1)] - past[shape, node])


@compiled_in_place
def _step(sums: Sums, value: float, filters: Array, i: int, k: int) -> Sums:
    """Pass one more point of a curve through filter `k`: its level, and the two sums of least squares."""
    level, own, cross = sums
    surprise = value - level
    weighted = filters[i, _WEIGHT, k] * surprise
    return (
        level + filters[i, _GAIN, k] * surprise,
        own + weighted * surprise,
        cross + weighted * filters[i, _SURPRISE, k],
    )


@compiled_in_place
def _fit(curve: Array, filters: Array, totals: Array, candidate: Array, wanders: int) -> None:
    """Generalised least squares of one curve, scored by how well it predicts each bin from those before."""
    size = len(curve)
    a = b = c = d = (curve[0], 1e-30, 0.0)
    for i in range(1, size):  # the four filters side by side, since each must wait for its own last step
        a, b = _step(a, curve[i], filters, i, 0), _step(b, curve[i], filters, i, 1)
        c, d = _step(c, curve[i], filters, i, 2), _step(d, curve[i], filters, i, 3)
    candidate[_SCORE] = -inf
    for k in range(wanders):
        level, own, cross = (a, b, c, d)[k]
        rise = cross / own
        variance = max(totals[0, k] - rise * cross, 0.0) / (size - 2) + _ROUNDING / (1 + _WANDER[k])
        score = -0.5 * ((size - 2) * log(variance) + totals[1, k] + log(own)) - WALK_COST * k
        if score > candidate[_SCORE]:
            candidate[_SCORE], candidate[_RISE], candidate[_RISE_VARIANCE] = score, rise, variance / own
            candidate[_LEVEL] = filters[size - 1, _FILTERED, k] + rise * (1 - level)
            candidate[_NOISE], candidate[_WALK] = variance, k


@compiled_in_place
def _look_back(curve: Array, y: Array, filters: Array, candidate: Array) -> None:
    """Refit on the first 55, 70 and 85 % of the bins, and forecast the rest."""
    size, k = len(curve), int(candidate[_WALK])
    sums, done = (curve[0], 1e-30, 0.0), 1
    error = change = 0.0
    for cut, weight in _CUTS:
        known = min(max(int(cut * size), 2), size - 1)
        for i in range(done, known):
            sums = _step(sums, curve[i], filters, i, k)
        done, rise, missed = known, sums[2] / sums[1], 0.0
        start = filters[known - 1, _FILTERED, k] - rise * sums[0]
        for i in range(known, size):
            missed += (start + rise * curve[i] - y[i]) ** 2
        error += weight * missed / (size - known)
        change = max(change, abs(rise - candidate[_RISE]) / (abs(rise) + abs(candidate[_RISE]) + 1e-30))
    candidate[_RETRO], candidate[_STEADY] = sqrt(error + _ROUNDING), 1 - change


@compiled_in_place
def _search(
    nodes: Integers,
    shares: Array,
    filters: Array,
    totals: Array,
    past: Array,
    layout: Integers,
    priors: Array,
    curve: Array,
    candidates: Array,
) -> int:
    """Fit a few shapes of each law, and halve the gaps around its best while the score still differs across them."""
    used, top = 0, -inf
    for law in range(len(layout)):
        first, count, stride = layout[law, 0], layout[law, 1], layout[law, 2]
        begin = best = used
        low, high, step = 0, count, stride
        while True:
            worst = inf
            for shape in range(low, high, 2 * step if step < stride else step):
                if 0 <= shape < count:
                    candidates[used, _LAW], candidates[used, _SHAPE] = law, first + shape
                    _look_up(past, first + shape, nodes, shares, curve)
                    _fit(curve, filters, totals, candidates[used], len(_WANDER))
                    if candidates[used, _SCORE] > candidates[best, _SCORE]:
                        best = used
                    worst = min(worst, candidates[used, _SCORE])
                    used += 1
            top = max(top, candidates[best, _SCORE])
            if step == 1 or (step < stride and candidates[best, _SCORE] - worst < 0.5):
                break
            if step * 4 <= stride and candidates[best, _SCORE] < top - 4 * _NEGLIGIBLE - len(curve):
                break
            step //= 2
            centre = int(candidates[best, _SHAPE]) - first
            low, high = centre - step, centre + step + 1
        for c in range(begin, used):  # each stands for the shapes nearer to it than to another
            below, above = (
                first - 1.0 - (candidates[c, _SHAPE] - first),
                2.0 * (first + count) - 1 - candidates[c, _SHAPE],
            )
            for other in range(begin, used):
                if candidates[other, _SHAPE] < candidates[c, _SHAPE]:
                    below = max(below, candidates[other, _SHAPE])
                elif other != c:
                    above = min(above, candidates[other, _SHAPE])
            candidates[c, _CENTRE] = log(priors[law] * (above - below) / (2 * count))
    return used


@compiled_in_place
def _passage(ahead: Array, shape: int, rise: float) -> float:
    """How far ahead a curve has risen by `rise`."""
    low, high = 0, len(AHEAD) - 1
    if not 0 < rise < ahead[shape, high]:
        return inf
    while high - low > 1:
        middle = (low + high) // 2
        if ahead[shape, middle] < rise:
            low = middle
        else:
            high = middle
    share = (rise - ahead[shape, low]) / (ahead[shape, high] - ahead[shape, low])
    return AHEAD[low] + share * (AHEAD[high] - AHEAD[low])


@compiled_in_place
def _project(candidate: Array, ahead: Array, limit: float, totals: Array, size: int) -> float:
    """Give a candidate its life, as the centre and width of log life, and return that life."""
    shape, k, rise = int(candidate[_SHAPE]), int(candidate[_WALK]), candidate[_RISE]
    level_variance = candidate[_NOISE] * totals[2, k]
    gap = limit - candidate[_LEVEL]
    gap = 0.5 * (gap + sqrt(gap**2 + level_variance))  # a level within its noise of the limit has some way to go
    candidate[_PACE] = rise * ahead[shape, 1] / AHEAD[1]
    candidate[_CENTRE], candidate[_WIDTH] = inf, 1.0
    if rise <= 0:
        return inf
    life = plain = _passage(ahead, shape, gap / rise)
    scatter = candidate[_RISE_VARIANCE] * size
    doubt = scatter / (scatter + EXACT**2)
    straight = gap / max(candidate[_PACE], 0.3 * rise)
    if life > straight and (life < inf or doubt > 0.95):
        life = straight / (1 - (1 - SATURATION_DOUBT * doubt) * (1 - straight / life))
    if life == inf:
        return inf
    nearer = _passage(ahead, shape, 0.8 * gap / rise)
    elasticity = min(log(plain / nearer) / log(1.25), 1.0 + 2 * (1 - doubt))
    if not elasticity > 0:
        elasticity = 1.0
    walk = WALK_SHARE * candidate[_NOISE] * _WANDER[k] * life
    fit = candidate[_RISE_VARIANCE] / rise**2 + (level_variance + walk) / gap**2
    retro = candidate[_RETRO] / max(0.3 * candidate[_PACE], 0.15 * rise)
    reach, bend = log1p(life), max(log(straight / life), 0.0)
    variance = elasticity**2 * log1p(FIT_SPREAD**2 * fit + (RETRO_SPREAD * retro) ** 2)
    candidate[_CENTRE] = log(life) + doubt * (BEND_DOUBT * bend - SPEED_UP * reach + THIN_DELAY / (size - 2))
    candidate[_CENTRE] -= sqrt(doubt) * min(5 * bend, 1.0) * (ONSET + ONSET_WALK * k)
    candidate[_WIDTH] = sqrt(variance + doubt * (DRIFT * reach) ** 2 + LEAST_SPREAD**2 * (0.1 + 0.9 * doubt))
    return life


@compiled_in_place
def _mixture_quantiles(parts: Array, count: int, result: Array) -> None:
    """Quantiles of a mixture of Student's t (4 degrees) in log life; `parts` has weight, centre and 1 / width."""
    mass = guess = 0.0
    for c in range(count):
        mass += parts[0, c]
        guess += parts[0, c] * (parts[1, c] - 3 / parts[2, c])
    guess, low = guess / max(mass, 1e-300), -60.0
    for q in range(len(_LEVELS)):
        if _LEVELS[q] >= mass - 1e-3:
            result[q] = inf
            continue
        high = 60.0
        for _ in range(60):
            chance = density = 0.0
            for c in range(count):
                z = (guess - parts[1, c]) * parts[2, c]
                fall = 1 / sqrt(1 + 0.25 * z * z)
                chance += parts[0, c] * (0.5 + 0.375 * z * fall * (1 - (z * fall) ** 2 / 12))
                density += parts[0, c] * 0.375 * (fall * fall) * (fall * fall) * fall * parts[2, c]
            if chance < _LEVELS[q]:
                low = guess
            else:
                high = guess
            step = min(max((_LEVELS[q] - chance) / (density + 1e-300), -1.0), 1.0)
            if abs(step) < 1e-3:
                guess += step
                break
            guess = guess + step if low < guess + step < high else 0.5 * (low + high)
        result[q] = max(exp(guess), result[q - 1] if q else 0.0)


@compiled_in_place
def _sigmas(candidate: Array, size: int) -> float:
    """A candidate's rise in standard deviations of a normal variable, allowing for few bins."""
    t, freedom = candidate[_RISE] / sqrt(candidate[_RISE_VARIANCE]), size - 2
    return (1 if t > 0 else -1) * sqrt((freedom - 0.5) * log1p(t * t / freedom))


@compiled
def refit(
    bins: Array,
    size: int,
    direction: float,
    limit: float,
    past: Array,
    ahead: Array,
    layout: Integers,
    priors: Array,
) -> Array:
    """Life quantiles in spans of the record, then the summary. Needs four bins that are not all equal."""
    lowest = highest = bins[VALUE, 0]
    for i in range(size):
        lowest, highest = min(lowest, bins[VALUE, i]), max(highest, bins[VALUE, i])
    scale = highest - lowest
    x, y, curve = np.empty(size), np.empty(size), np.empty(size)
    result = np.zeros(LAWS + 3 * len(layout))
    for i in range(size):
        x[i], y[i] = bins[USAGE, i] / bins[USAGE, size - 1], direction * (bins[VALUE, i] - bins[VALUE, 0]) / scale
        rising = 0
        for j in range(i):
            rising += (y[i] > y[j] + _ROUNDING) - (y[i] < y[j] - _ROUNDING)
        result[MONOTONY] += rising * 2 / (size * (size - 1))
    filters, totals = _filter_record(x, y, bins[COUNT])
    steps, room = past.shape[1] - 1, 0
    nodes, shares = np.empty(size, np.int64), np.empty(size)
    for i in range(size):
        nodes[i] = min(int(x[i] * steps), steps - 1)
        shares[i] = x[i] * steps - nodes[i]
    for law in range(len(layout)):
        room += layout[law, 1] // layout[law, 2] + 32
    candidates = np.empty((room, _COLUMNS))
    used = _search(nodes, shares, filters, totals, past, layout, priors, curve, candidates)

    best = 0
    for c in range(used):
        if candidates[c, _SCORE] > candidates[best, _SCORE]:
            best = c
    line = np.empty(_COLUMNS)
    picked = _sigmas(candidates[best], size) - 1  # less one, for being the best of many
    for summary, wanders in ((TREND, len(_WANDER) // 2), (BEYOND_WANDER, len(_WANDER))):
        _fit(x, filters, totals, line, wanders)
        result[summary] = max(_sigmas(line, size), picked)
    top_score, temper, top = candidates[best, _SCORE], TEMPER / (1 + size / SCORE_CAP), -inf
    for c in range(used):
        candidate = candidates[c]
        weight = temper * (candidate[_SCORE] - top_score)
        candidate[_SCORE] = -inf
        if weight > -_NEGLIGIBLE:
            weight += candidate[_CENTRE]
            _look_up(past, int(candidate[_SHAPE]), nodes, shares, curve)
            _look_back(curve, y, filters, candidate)
            life = min(_project(candidate, ahead, direction * (limit - bins[VALUE, 0]) / scale, totals, size), 1e3)
            candidate[_SCORE] = weight - RETRO_POWER * log(candidate[_RETRO]) - AGE_PRIOR * log1p(life)
            top = max(top, candidate[_SCORE])

    total = 0.0
    for c in range(used):
        candidates[c, _SCORE] = exp(candidates[c, _SCORE] - top) if candidates[c, _SCORE] > top - 7 else 0.0
        total += candidates[c, _SCORE]
    parts, count = np.empty((3, used)), 0
    for c in range(used):
        candidate = candidates[c]
        weight = candidate[_SCORE] / total
        if weight == 0:
            continue
        result[LEVEL] += weight * (bins[VALUE, 0] + direction * scale * candidate[_LEVEL])
        result[NOISE] += weight * scale * sqrt(candidate[_NOISE] * (1 + _WANDER[int(candidate[_WALK])] / size))
        result[PACE] += weight * scale * candidate[_PACE]
        result[RISEN] += weight * scale * candidate[_RISE]
        result[RETRO] += weight * scale * candidate[_RETRO]
        result[STEADY] += weight * candidate[_STEADY]
        law = LAWS + 3 * int(candidate[_LAW])
        result[law] += weight
        result[law + 1] += weight * scale * candidate[_RETRO]
        result[law + 2] += weight * candidate[_STEADY]
        if candidate[_CENTRE] < inf:
            parts[0, count], parts[1, count], parts[2, count] = weight, candidate[_CENTRE], 1 / candidate[_WIDTH]
            count += 1
    _mixture_quantiles(parts, count, result)
    return result
