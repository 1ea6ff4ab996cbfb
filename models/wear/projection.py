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

SPEED_UP = 0.05  # beyond the record, wear tends to outrun its law
DRIFT = 0.05  # and to stray from it, more at longer range
RETRO_SPREAD = 0.06  # the share of the retrospective error that goes into the width
LEAST_SPREAD = 0.1
FIT_SPREAD = 0.4
EXACT = 0.02  # a law that predicts within this share of the range is believed as it stands
SATURATION_DOUBT = 0.4  # the share of a slowing law's extra life that is doubted
BEND_DOUBT = 0.25  # and of a quickening law's lost life
WALK_SHARE = 2.0  # of the random walk in the record, the part that is expected to go on
THIN_DELAY = 0.6  # among few bins, chance bends shorten more forecasts than they lengthen
ONSET = 0.2  # wear that has begun to quicken tends to quicken more than its law says
ONSET_WALK = 0.07  # the more so for each step of wander, which hides part of the bend

_NEARER = 4  # steps of log rise, over which the life's elasticity is taken
_FURTHEST = log(1e3)


class Projection(NamedTuple):
    centre: Lanes  # infinite where the limit never comes
    width: Lanes
    reach: Lanes  # ln(1 + life), before any allowance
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
    centre = ln(life) + doubt * (BEND_DOUBT * bend - SPEED_UP * reach + THIN_DELAY / (size - 2))
    centre -= root(doubt) * at_most(5 * bend, 1.0) * (ONSET + ONSET_WALK * walk)

    slowing = ln((_mean_pace(paces, column, step - _NEARER) + 1e-30) / (mean_pace + 1e-30))
    elasticity = at_most(1 + slowing * (1 / (_NEARER * LOG_RISE_STEP)), 3 - 2 * doubt)
    wander = WALK_SHARE * noise * for_walk(walk, WANDER, 0, 0) * life
    fit = rise_variance * per_rise * per_rise + (level_variance + wander) / (gap * gap)
    retro = RETRO_SPREAD * gather(fits, RETRO, slots) * per_rise / at_least(0.3 * pace, 0.15)
    variance = elasticity * elasticity * ln(1 + FIT_SPREAD**2 * fit + retro * retro)
    width = root(variance + doubt * DRIFT**2 * reach * reach + LEAST_SPREAD**2 * (0.1 + 0.9 * doubt))
    return Projection(where(ends, centre, inf), width, where(ends, at_most(reach, _FURTHEST), _FURTHEST), rise * pace)
