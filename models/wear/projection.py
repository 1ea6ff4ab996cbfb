"""From fitted shapes to their lives, each as the centre and width of log life."""

from __future__ import annotations

from math import inf, log
from typing import NamedTuple

from .compiled import inlined
from .fitting import COLUMN, LEVEL, NOISE, RETRO, RISE, RISE_VARIANCE, WALK, for_walk
from .lanes import Lanes, at_least, at_most, floor, gather, ln, root, where
from .laws import Array
from .record import LAST_VARIANCE, WANDER
from .table import LEAST_LOG_RISE, LOG_RISE_STEP, RISE_STEPS

# A law that predicts the record within a share of its range is believed as it stands. Otherwise it is corrected:
EXACT = 0.028  # the share at which doubt sets in
CLEAN = 0.012  # and the smaller one for the first two corrections
SPEED_UP = 0.16  # beyond the record, wear tends to outrun its law
EASING = 0.37  # but a rate that has already multiplied grows less than its law says
ONSET = 0.5  # and one that has only begun to grow, more
ONSET_WALK = 0.09  # the more so for each step of wander, which hides part of the bend
ONSET_BEND = 8.0  # a bend counts as begun at 1 / this
BEND_DOUBT = 0.45  # the share of a quickening law's lost life that is doubted
SATURATION_DOUBT = 0.37  # and of a slowing law's extra life
DELAY = 0.06  # chance bends shorten more forecasts than they lengthen
THIN_DELAY = 0.75  # the more so among few bins

# The width of log life.
LEAST_SPREAD = 0.13
FIT_SPREAD = 0.46
RETRO_SPREAD = 0.056  # the share of the retrospective error that goes into it
DRIFT = 0.05  # wear strays from its law, more at longer range
FAR_DRIFT = 0.45  # and much more beyond FAR, where the record is a sliver of the life
FAR = 1.4  # in ln(1 + life in spans of the record); SPEED_UP ends there
WALK_SHARE = 1.9  # the random walk to come, over that in the record

# What a life costs in log weight.
AGE_PRIOR = 1.4  # an asset is seldom met in the first sliver of its life
STEEP_COST = 1.8  # a steep end to the record is more often a passing swing than a law
NOISE_RELIEF = 1.3  # less so where noise could have hidden the gentle start of the bend

_NEARER = 4  # steps of log rise, over which the life's elasticity is taken
_FURTHEST = log(1e3)


class Projection(NamedTuple):
    centre: Lanes  # infinite where the limit never comes
    width: Lanes
    cost: Lanes  # in log weight
    pace: Lanes


@inlined
def _mean_pace(paces: Array, column: Lanes, step: Lanes) -> Lanes:
    step = at_most(at_least(step, 0.0), RISE_STEPS)
    node = floor(step)
    before = gather(paces, node, column)
    return before + (step - node) * (gather(paces, node + 1, column) - before)


@inlined
def project(fits: Array, slots: Lanes, filters: Array, size: int, paces: Array, limit: float) -> Projection:
    column, walk, noise = gather(fits, COLUMN, slots), gather(fits, WALK, slots), gather(fits, NOISE, slots)
    rise, rise_variance = gather(fits, RISE, slots), gather(fits, RISE_VARIANCE, slots)
    level_variance = noise * for_walk(walk, filters, 0, LAST_VARIANCE)
    gap = limit - gather(fits, LEVEL, slots)
    # A level within its noise of the limit has some way to go.
    gap = at_least(0.5 * (gap + root(gap * gap + level_variance)), 1e-30)
    per_rise = 1 / at_least(rise, 1e-30)
    needed = gap * per_rise
    step = (ln(needed) - LEAST_LOG_RISE) * (1 / LOG_RISE_STEP)
    pace, mean_pace = gather(paces, 0, column), _mean_pace(paces, column, step)
    doubt = rise_variance / (rise_variance + EXACT**2 / size)
    ends = (rise > 0) & ((mean_pace > 0) | (doubt > 0.95))

    straight_pace = at_least(pace, 0.3)
    quickening = mean_pace / straight_pace
    quickening += SATURATION_DOUBT * doubt * at_least(1 - quickening, 0.0)
    life = needed / at_least(straight_pace * quickening, 1e-30)
    reach, bend = ln(1 + life), ln(at_least(quickening, 1.0))
    steepness, roughness = ln(at_least(pace, 1.0)), rise_variance / (rise_variance + CLEAN**2 / size)
    centre = ln(life) + roughness * (EASING * steepness - SPEED_UP * at_most(reach, FAR))
    centre += doubt * (BEND_DOUBT * bend + DELAY + THIN_DELAY / (size - 2))
    centre -= root(doubt) * at_most(ONSET_BEND * bend, 1.0) * (ONSET + ONSET_WALK * walk)

    slowing = ln((_mean_pace(paces, column, step - _NEARER) + 1e-30) / (mean_pace + 1e-30))
    elasticity = at_most(1 + slowing * (1 / (_NEARER * LOG_RISE_STEP)), 3 - 2 * doubt)
    wander = WALK_SHARE * noise * for_walk(walk, WANDER, 0, 0) * life
    fit = rise_variance * per_rise * per_rise + (level_variance + wander) / (gap * gap)
    retro = RETRO_SPREAD * gather(fits, RETRO, slots) * per_rise / at_least(0.3 * pace, 0.15)
    variance = elasticity * elasticity * ln(1 + FIT_SPREAD**2 * fit + retro * retro)
    far = FAR_DRIFT * at_least(at_most(reach, 4.0) - FAR, 0.0)
    variance += roughness * far * far
    width = root(variance + doubt * DRIFT**2 * reach * reach + LEAST_SPREAD**2 * (0.1 + 0.9 * doubt))

    cost = AGE_PRIOR * where(ends, at_most(reach, _FURTHEST), _FURTHEST)
    cost += steepness * (STEEP_COST - NOISE_RELIEF * at_most(10 * root(noise) * per_rise, 1.0))
    return Projection(where(ends, centre, inf), width, cost, rise * pace)
