"""Simulated machines, healthy and wearing: all that the network knows of the world.

Values are wear, which is 0 at the nominal value and 1 at the limit. Usage is in lives, or in lengths of the record for
a machine that stays healthy. A machine has a lasting level, whose first passage of the limit ends its life, and
readings, which add the sensor's noise to that level.
"""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from ..laws import Array
from .courses import COURSES, EXACT_COURSES, draw_course
from .draws import RandomDraws, fading

# The shares of machines that wear in the field, that wear exactly by a law, that develop a fault, and that are healthy.
FIELD, LABORATORY, FAULTY, HEALTHY = 0.48, 0.22, 0.02, 0.28
SUDDEN_FAILURES = 0.4  # This share of healthy machines fails with no warning when its record ends.
PLAIN_WEAR = 0.08  # This much wear counts as under way, however disturbed the record is.
_PACE_KNOTS = 48


class Machines(NamedTuple):
    usage: Array  # It is the same for all machines of a batch.
    readings: Array  # There is a row for each machine.
    lives: Array  # They are infinite for machines that stay healthy.
    wearing: NDArray[np.bool_]  # At each reading, it is true if the wear so far has outgrown the disturbances.


def simulate(draw: RandomDraws) -> Machines:
    """One batch of machines of one kind."""
    kinds = (field_wear, laboratory_wear, fault_after_settling, healthy)
    return kinds[draw.choose([FIELD, LABORATORY, FAULTY, HEALTHY])](draw)


def laboratory_wear(draw: RandomDraws) -> Machines:
    """Wear that follows one course exactly, read with independent errors that may be very small."""
    usage = _schedule(draw, draw.shared_ratio(6, 500), early_only=draw.chance(0.42))
    start = _start(draw) if draw.chance(0.3) else 0.0
    level = start + (1 - start) * draw_course(draw, np.tile(usage, (draw.machines, 1)), EXACT_COURSES)
    noise = draw.ratio(1e-6, 1e-3) if draw.chance(0.3) else draw.ratio(1.5e-3, 0.04)
    readings = level + noise * draw.normal(len(usage))
    if draw.chance(0.15):  # Now and then a reading is simply wrong.
        readings += draw.events(len(usage), draw.ratio(0.5, 2)) * draw.ratio(3e-4, 0.05) * draw.normal(len(usage))
    return Machines(usage[:-1], readings[:, :-1], np.ones(draw.machines), level[:, :-1] - start > noise)


def field_wear(draw: RandomDraws) -> Machines:
    """Wear at an uneven pace, with all that disturbs a real record."""
    count = draw.shared_ratio(7, 40) if draw.chance(0.3) else draw.shared_ratio(30, 1500)
    usage = _schedule(draw, count, early_only=draw.chance(0.04))
    wear = draw_course(draw, _uneven_age(draw, usage), COURSES)
    if draw.chance(0.27):  # Damage begins to feed on itself near the limit, whatever its course was.
        runaway = draw.between(0.05, 0.45)
        wear = (1 - runaway) * wear + runaway * wear ** draw.between(2.5, 7)
    size = draw.shared_ratio(0.0005, 0.12)  # The disturbances of one machine tend to be small or large together.
    departure = _swings(draw, len(usage), size) if draw.chance(0.65) else np.zeros_like(wear)
    if draw.chance(0.15):
        departure += _recoveries(draw, len(usage))
    if draw.chance(0.2):
        departure += _early_excess(draw, usage)
    if draw.chance(0.07):  # A sensor is replaced, or a setting is changed.
        departure += draw.ratio(0.02, 0.15) * np.sign(draw.normal() + 0.5) * (usage > draw.between(0.05, 1))
    if draw.chance(0.25):
        departure *= 0.2 + 1.3 * wear
    start = _start(draw)
    rise = np.maximum(1 - start - departure[:, -1:], 0.1) * wear
    level = start + departure + rise
    noise = size * draw.ratio(0.15, 2.0) * _sensor_noise(draw, len(usage))
    if draw.chance(0.3):
        noise *= draw.between(0.1, 0.6) + 1.5 * wear
    readings = _as_reported(draw, level + noise)
    # People call a limit reached when the readings stay past it, and among few readings one is enough.
    lasting = level + uniform_filter1d(noise.clip(-3 * size, 3 * size), 1 + 2 * (len(usage) // 50), axis=1)
    return Machines(usage[:-1], readings[:, :-1], _first_passage(usage, lasting), rise[:, :-1] > min(size, PLAIN_WEAR))


def fault_after_settling(draw: RandomDraws) -> Machines:
    """A machine that warms up or runs in like a healthy one, and stays so until a fault begins."""
    usage = _schedule(draw, draw.shared_ratio(40, 1500), early_only=False)
    size = draw.shared_ratio(0.002, 0.04)
    settled = _settling(draw, usage * draw.shared_ratio(1, 10)) + 0.1 * draw.normal()
    settled += _swings(draw, len(usage), size) if draw.chance(0.4) else 0.0
    fault = np.maximum(usage - draw.between(0.15, 0.85), 0) ** (1.0 if draw.chance(0.4) else draw.between(1, 2.5))
    rise = np.maximum(1 - settled[:, -1:], 0.1) * fault / fault[:, -1:]
    readings = settled + rise + size * _sensor_noise(draw, len(usage))
    return Machines(usage[:-1], readings[:, :-1], _first_passage(usage, settled + rise), rise[:, :-1] > 2 * size)


def healthy(draw: RandomDraws) -> Machines:
    """Machines that wander, cycle, shift or warm up, and do not wear."""
    count = draw.shared_ratio(8, 80) if draw.chance(0.2) else draw.shared_ratio(80, 2500)
    usage = _schedule(draw, count, early_only=False)[:-1]
    size = draw.shared_ratio(0.002, 0.1) if draw.chance(0.5) else draw.shared_ratio(0.06, 0.45)
    level = np.zeros((draw.machines, len(usage)))
    if draw.chance(0.8):
        level += _swings(draw, len(usage), size)
    if draw.chance(0.4):
        level += _swings(draw, len(usage), size * draw.shared_ratio(0.3, 1))
    if settles := draw.chance(0.25):
        level += _settling(draw, usage)
    if draw.chance(0.35):
        level += _excursions(draw, len(usage))
    level += draw.between(0.0, 0.7) if draw.chance(0.08) else draw.ratio(0.003, 0.2) * draw.normal()
    level *= np.minimum(draw.between(0.6, 0.95) / level.max(axis=1, keepdims=True).clip(min=1e-9), 1.0)
    noise = np.minimum(size * draw.ratio(0.05, 2.0), 0.25) * _sensor_noise(draw, len(usage))
    lives = np.where(draw.between(0, 1)[:, 0] < SUDDEN_FAILURES / (4 if settles else 1), 1.0, inf)
    return Machines(usage, _as_reported(draw, level + noise), lives, np.zeros(level.shape, bool))


def _schedule(draw: RandomDraws, count: float, *, early_only: bool) -> Array:
    """The usage at each reading, and then 1 for the end of life."""
    gaps = np.ones(int(count))
    if draw.chance(0.25):
        gaps = draw.random.gamma(draw.shared_ratio(1, 20), size=len(gaps)) + 0.02
    if draw.chance(0.2):  # Readings grow rarer with age, or more frequent.
        gaps *= np.geomspace(1, draw.shared_ratio(0.03, 30), len(gaps))
    if draw.chance(0.05):  # The record has a long silence.
        gaps[draw.random.integers(len(gaps))] += gaps.sum() * draw.shared_ratio(0.05, 0.6)
    usage = np.concatenate([[0.0], np.cumsum(gaps)])
    usage /= usage[-1] + gaps[-1] * draw.random.uniform(0.02, 1)
    return np.append(usage * (draw.shared_ratio(0.02, 0.45) if early_only else 1.0), 1.0)


def _start(draw: RandomDraws) -> Array:
    """The wear at the first reading. A machine is seldom exactly at its nominal value, or new when it is first met."""
    kind = draw.choose([0.38, 0.33, 0.25, 0.04])
    return (draw.between(0, 0), 0.08 * draw.normal(), draw.between(0.05, 0.85), draw.between(-1.0, -0.1))[kind]


def _uneven_age(draw: RandomDraws, usage: Array) -> Array:
    """How far along its course each machine is. Load and luck change the pace, slowly or from step to step."""
    steps = np.tile(np.diff(usage), (draw.machines, 1))
    if draw.chance(0.8):
        pace = np.exp(draw.ratio(0.02, 0.45) * draw.wander(_PACE_KNOTS, _PACE_KNOTS * draw.shared_ratio(0.02, 0.3)))
        clock = np.concatenate([np.zeros((draw.machines, 1)), np.cumsum(pace, axis=1)], axis=1)
        knot = np.minimum((usage * _PACE_KNOTS).astype(int), _PACE_KNOTS - 1)
        steps = np.diff(clock[:, knot] + pace[:, knot] * (usage * _PACE_KNOTS - knot)) / _PACE_KNOTS
    if draw.chance(0.3):  # The wear comes in random amounts (a gamma process).
        steps = draw.random.gamma(steps * draw.ratio(25, 3000)) + 1e-12
    age = np.concatenate([np.zeros((draw.machines, 1)), np.cumsum(steps, axis=1)], axis=1)
    return age / age[:, -1:]


def _swings(draw: RandomDraws, count: int, size: float) -> Array:
    """Movement that is not wear: wandering, cycles of days or seasons, and changes of duty or of level."""
    swings = np.zeros((draw.machines, count))
    kind = draw.choose([0.45, 0.2, 0.2, 0.15])
    if kind == 0 or draw.chance(0.4):
        swings += draw.ratio(0.3, 1.3) * draw.wander(count, draw.shared_ratio(1, max(0.3 * count, 2)))
    if kind == 1:  # This wander is smooth, like a temperature.
        memory = draw.shared_ratio(1, max(0.1 * count, 2))
        lead_in = int(3 * memory)
        swings += fading(draw.wander(count + lead_in, memory), memory)[:, lead_in:] * (1.3 / (memory + 0.5))
    if kind == 2:
        turns = np.arange(count) / draw.ratio(4, max(0.7 * count, 6)) + draw.between(0, 1)
        swings += draw.ratio(0.5, 2) * (np.sin(2 * np.pi * turns) if draw.chance(0.8) else 2 * (turns % 1) - 1)
    if kind == 3:
        spell = np.cumsum(draw.events(count, draw.ratio(0.7, 12)), axis=1).astype(int)
        levels = 1.3 * np.take_along_axis(draw.normal(spell.max() + 1), spell, axis=1)
        lag = max(count * draw.shared_ratio(0.002, 0.04), 1) if draw.chance(0.5) else 0.1
        swings += levels[:, :1] + fading(levels - levels[:, :1], lag) * -np.expm1(-1 / lag)
    if draw.chance(0.2):  # The swings go much further to one side than to the other.
        skew = 0.6 if draw.chance(0.4) else -0.6
        swings = np.expm1(skew * swings.clip(-3, 3)) / skew
    return size * swings


def _excursions(draw: RandomDraws, count: int) -> Array:
    """Spells of hard duty or bad weather, in which a quiet value swells and then returns."""
    length = max(count * draw.shared_ratio(0.003, 0.04), 1)
    starts = draw.events(count, draw.ratio(0.7, 6)) * (draw.normal(count) + 0.5)
    return draw.ratio(0.02, 0.4) * fading(fading(starts, length), length) * (np.e / (length + 1))


def _recoveries(draw: RandomDraws, count: int) -> Array:
    """Sudden gains after a rest or a cleaning, which fade again."""
    gains = draw.events(count, draw.ratio(2, 20)) * draw.random.exponential(size=(draw.machines, count))
    return -draw.ratio(0.01, 0.1) * fading(gains, max(count * draw.shared_ratio(0.01, 0.2), 0.5))


def _early_excess(draw: RandomDraws, usage: Array) -> Array:
    """A value that improves at first, as a new battery's capacity or a new bearing's vibration does."""
    fade = np.exp(-usage / draw.ratio(0.01, 0.15))
    return draw.ratio(0.02, 0.4) * (fade if draw.chance(0.6) else fade - 1)


def _settling(draw: RandomDraws, usage: Array) -> Array:
    """A warm-up that ends at the nominal value, or a run-in that starts there and stops short of the limit."""
    fade = np.exp(-usage / draw.ratio(0.004, 0.12))
    if draw.chance(0.55):
        return fade * (-draw.ratio(0.05, 2.0) if draw.chance(0.7) else draw.ratio(0.05, 0.9))
    return (1 - fade) * draw.ratio(0.03, 0.6) * (1 if draw.chance(0.75) else -1)


def _sensor_noise(draw: RandomDraws, count: int) -> Array:
    """Errors of about unit size: normal or heavy-tailed, sometimes with short memory or with spikes."""
    noise = draw.wander(count, draw.shared_ratio(0.5, 3)) if draw.chance(0.25) else draw.normal(count)
    if draw.chance(0.25):
        noise *= np.exp(0.5 * draw.normal(count) - 0.2)
    if draw.chance(0.15):
        spikes = draw.events(count, count * draw.ratio(0.003, 0.05)) * draw.ratio(3, 12)
        noise += spikes * (np.abs(draw.normal(count)) if draw.chance(0.6) else draw.normal(count))
    return noise


def _as_reported(draw: RandomDraws, readings: Array) -> Array:
    """Readings as a device may hand them over: smoothed, rounded, or relative to the first one."""
    if draw.chance(0.05) and readings.shape[1] > 60:
        readings = np.asarray(uniform_filter1d(readings, 5, axis=1, mode="nearest", origin=2))
    if draw.chance(0.15):
        readings[:, 0] = np.where(np.abs(readings[:, 0]) < 0.1, 0.0, readings[:, 0])
    if draw.chance(0.15):
        step = draw.ratio(0.002, 0.06)
        readings = np.round(readings / step) * step
    return readings


def _first_passage(usage: Array, level: Array) -> Array:
    """Where each level first reaches 1, between two readings. The last column has always reached it."""
    level = np.column_stack([level[:, :-1], np.maximum(level[:, -1], 1.0)])
    rows, after = np.arange(len(level)), np.maximum((level >= 1).argmax(axis=1), 1)
    below, above = level[rows, after - 1], level[rows, after]
    way = ((1 - below) / np.maximum(above - below, 1e-12)).clip(0, 1)
    return usage[after - 1] + way * (usage[after] - usage[after - 1])
