"""What the fitted laws say by themselves: each shape's weight and life, and their means for each law and for all."""

from __future__ import annotations

from math import inf, log
from typing import NamedTuple

from .compiled import inlined, inner
from .fitting import COLUMN, LEVEL, NOISE, PRIOR, RETRO, RISE, RISE_VARIANCE, SCORE, STEADY, WALK, for_walk
from .lanes import (
    WIDTH,
    Lanes,
    at_least,
    at_most,
    count_from,
    exp,
    floor,
    gather,
    highest,
    ln,
    load,
    root,
    spread,
    store,
    total,
    where,
)
from .laws import Array
from .record import LAST_VARIANCE, WANDER
from .table import LAW, LEAST_LOG_RISE, LOG_RISE_STEP, NO_PRIOR, RISE_STEPS

RETRO_POWER = 0.5  # A shape's weight is divided by this power of its retrospective error.
FURTHEST = 1e4  # A life of more spans of the record than this is taken as never ending.
LOG_FURTHEST = log(FURTHEST)

# These name the rows of the laws' scores, which have a column for each law. All but the first two are means by weight.
SHARE, SUPPORT, LAW_LIFE, LAW_RETRO = range(4)
LAW_SCORE_ROWS = 4
# These name the rows of the shapes' working table, which has the same columns as the fits.
_SUPPORT, _SHARE, _LIFE = range(3)
SHAPE_ROWS = 3


class Consensus(NamedTuple):
    """Means over all shapes by weight. Values are in ranges of the record, and lives in its spans."""

    level: float
    noise: float
    pace: float
    rise: float
    rise_error: float
    retro_error: float
    stability: float
    wander: float  # It is 0 where the misses are a sensor's noise, and up to 3 where they are a random walk.
    log_life: float
    disagreement: float  # This is the standard deviation of log life.
    unending: float  # This share of the support goes to shapes that never reach the limit.


@inlined
def _log_life(fits: Array, slot: int, filters: Array, paces: Array, limit: float) -> Lanes:
    """The logarithm of the usage, in spans of the record, until each shape of a block meets the limit."""
    rise, gap = load(fits, RISE, slot), limit - load(fits, LEVEL, slot)
    level_variance = load(fits, NOISE, slot) * for_walk(load(fits, WALK, slot), filters, 0, LAST_VARIANCE)
    # A level that is within its own noise of the limit still has some way to go.
    gap = at_least(0.5 * (gap + root(gap * gap + level_variance)), 1e-30)
    log_rise = ln(gap / at_least(rise, 1e-30))
    step = at_most(at_least((log_rise - LEAST_LOG_RISE) * (1 / LOG_RISE_STEP), 0.0), RISE_STEPS)
    node, columns = floor(step), count_from(int(fits[COLUMN, slot]))
    before = gather(paces, node, columns)
    mean_pace = before + (step - node) * (gather(paces, node + 1, columns) - before)
    log_life = at_most(log_rise - ln(at_least(mean_pace, 1e-30)), LOG_FURTHEST)
    return where((rise > 0) & (mean_pace > 0), log_life, LOG_FURTHEST)


@inner
def weigh_shapes(
    fits: Array, used: int, power: float, filters: Array, paces: Array, limit: float, shapes: Array
) -> None:
    """Fill `shapes` with each one's support from the record, its life and its share of belief."""
    heaviest, mass = spread(-inf), spread(0.0)
    for slot in range(0, used, WIDTH):
        support = power * load(fits, SCORE, slot) + load(fits, PRIOR, slot) - RETRO_POWER * ln(load(fits, RETRO, slot))
        store(shapes, _SUPPORT, slot, support)
        store(shapes, _LIFE, slot, _log_life(fits, slot, filters, paces, limit))
        heaviest = at_least(support, heaviest)
    top = highest(heaviest)
    for slot in range(0, used, WIDTH):
        support = where(load(fits, PRIOR, slot) > NO_PRIOR, exp(load(shapes, _SUPPORT, slot) - top), 0.0)
        # A machine is equally likely to be seen at any age, so a life far longer than the record is unlikely.
        share = support / (1 + exp(load(shapes, _LIFE, slot)))
        store(shapes, _SUPPORT, slot, support)
        store(shapes, _SHARE, slot, share)
        mass += share
    for slot in range(0, used, WIDTH):
        store(shapes, _SHARE, slot, load(shapes, _SHARE, slot) * (1 / total(mass)))


@inner
def consensus(fits: Array, used: int, size: int, paces: Array, shapes: Array) -> Consensus:
    level = noise = pace = rise = rise_variance = retro = steady = wander = spread(0.0)
    life = square = support = unending = spread(0.0)
    for slot in range(0, used, WIDTH):
        share, own_life, walk = load(shapes, _SHARE, slot), load(shapes, _LIFE, slot), load(fits, WALK, slot)
        level += share * load(fits, LEVEL, slot)
        noise += share * load(fits, NOISE, slot) * (1 + for_walk(walk, WANDER, 0, 0) * (1 / size))
        pace += share * load(fits, RISE, slot) * load(paces, 0, int(fits[COLUMN, slot]))
        rise += share * load(fits, RISE, slot)
        rise_variance += share * load(fits, RISE_VARIANCE, slot)
        retro += share * load(fits, RETRO, slot)
        steady += share * load(fits, STEADY, slot)
        wander += share * walk
        life += share * own_life
        square += share * own_life * own_life
        support += load(shapes, _SUPPORT, slot)
        unending += where(own_life < LOG_FURTHEST, 0.0, load(shapes, _SUPPORT, slot))
    disagreement = max(total(square) - total(life) ** 2, 0.0) ** 0.5
    return Consensus(
        total(level), total(noise) ** 0.5, total(pace), total(rise), total(rise_variance) ** 0.5, total(retro),
        total(steady), total(wander), total(life), disagreement, total(unending) / total(support),
    )  # fmt: skip


@inner
def rank_laws(fits: Array, used: int, columns: Array, shapes: Array, law_scores: Array) -> int:
    """Add up each law's shapes into `law_scores`, which must hold zeros, and return the heaviest law."""
    for block in range(0, used, WIDTH):
        first_column = int(fits[COLUMN, block])
        for lane in range(WIDTH):
            law, share = int(columns[LAW, first_column + lane]), shapes[_SHARE, block + lane]
            law_scores[SHARE, law] += share
            law_scores[SUPPORT, law] += shapes[_SUPPORT, block + lane]
            law_scores[LAW_LIFE, law] += share * shapes[_LIFE, block + lane]
            law_scores[LAW_RETRO, law] += share * fits[RETRO, block + lane]
    leader = 0
    for law in range(law_scores.shape[1]):
        if law_scores[SHARE, law] > 0:
            law_scores[LAW_LIFE, law] /= law_scores[SHARE, law]
            law_scores[LAW_RETRO, law] /= law_scores[SHARE, law]
        if law_scores[SHARE, law] > law_scores[SHARE, leader]:
            leader = law
    return leader
