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
from .dice import Dice, fading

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


def simulate(dice: Dice) -> Machines:
    """One batch of machines of one kind."""
    kinds = (field_wear, laboratory_wear, fault_after_settling, healthy)
    return kinds[dice.choose([FIELD, LABORATORY, FAULTY, HEALTHY])](dice)


def laboratory_wear(dice: Dice) -> Machines:
    """Wear that follows one course exactly, read with independent errors that may be very small."""
    usage = _schedule(dice, dice.shared_ratio(6, 500), early_only=dice.chance(0.42))
    start = _start(dice) if dice.chance(0.3) else 0.0
    level = start + (1 - start) * draw_course(dice, np.tile(usage, (dice.machines, 1)), EXACT_COURSES)
    noise = dice.ratio(1e-6, 1e-3) if dice.chance(0.3) else dice.ratio(1.5e-3, 0.04)
    readings = level + noise * dice.normal(len(usage))
    if dice.chance(0.15):  # Now and then a reading is simply wrong.
        readings += dice.events(len(usage), dice.ratio(0.5, 2)) * dice.ratio(3e-4, 0.05) * dice.normal(len(usage))
    return Machines(usage[:-1], readings[:, :-1], np.ones(dice.machines), level[:, :-1] - start > noise)


def field_wear(dice: Dice) -> Machines:
    """Wear at an uneven pace, with all that disturbs a real record."""
    count = dice.shared_ratio(7, 40) if dice.chance(0.3) else dice.shared_ratio(30, 1500)
    usage = _schedule(dice, count, early_only=dice.chance(0.04))
    wear = draw_course(dice, _uneven_age(dice, usage), COURSES)
    if dice.chance(0.27):  # Damage begins to feed on itself near the limit, whatever its course was.
        runaway = dice.between(0.05, 0.45)
        wear = (1 - runaway) * wear + runaway * wear ** dice.between(2.5, 7)
    size = dice.shared_ratio(0.0005, 0.12)  # The disturbances of one machine tend to be small or large together.
    departure = _swings(dice, len(usage), size) if dice.chance(0.65) else np.zeros_like(wear)
    if dice.chance(0.15):
        departure += _recoveries(dice, len(usage))
    if dice.chance(0.2):
        departure += _early_excess(dice, usage)
    if dice.chance(0.07):  # A sensor is replaced, or a setting is changed.
        departure += dice.ratio(0.02, 0.15) * np.sign(dice.normal() + 0.5) * (usage > dice.between(0.05, 1))
    if dice.chance(0.25):
        departure *= 0.2 + 1.3 * wear
    start = _start(dice)
    rise = np.maximum(1 - start - departure[:, -1:], 0.1) * wear
    level = start + departure + rise
    noise = size * dice.ratio(0.15, 2.0) * _sensor_noise(dice, len(usage))
    if dice.chance(0.3):
        noise *= dice.between(0.1, 0.6) + 1.5 * wear
    readings = _as_reported(dice, level + noise)
    # People call a limit reached when the readings stay past it, and among few readings one is enough.
    lasting = level + uniform_filter1d(noise.clip(-3 * size, 3 * size), 1 + 2 * (len(usage) // 50), axis=1)
    return Machines(usage[:-1], readings[:, :-1], _first_passage(usage, lasting), rise[:, :-1] > min(size, PLAIN_WEAR))


def fault_after_settling(dice: Dice) -> Machines:
    """A machine that warms up or runs in like a healthy one, and stays so until a fault begins."""
    usage = _schedule(dice, dice.shared_ratio(40, 1500), early_only=False)
    size = dice.shared_ratio(0.002, 0.04)
    settled = _settling(dice, usage * dice.shared_ratio(1, 10)) + 0.1 * dice.normal()
    settled += _swings(dice, len(usage), size) if dice.chance(0.4) else 0.0
    fault = np.maximum(usage - dice.between(0.15, 0.85), 0) ** (1.0 if dice.chance(0.4) else dice.between(1, 2.5))
    rise = np.maximum(1 - settled[:, -1:], 0.1) * fault / fault[:, -1:]
    readings = settled + rise + size * _sensor_noise(dice, len(usage))
    return Machines(usage[:-1], readings[:, :-1], _first_passage(usage, settled + rise), rise[:, :-1] > 2 * size)


def healthy(dice: Dice) -> Machines:
    """Machines that wander, cycle, shift or warm up, and do not wear."""
    count = dice.shared_ratio(8, 80) if dice.chance(0.2) else dice.shared_ratio(80, 2500)
    usage = _schedule(dice, count, early_only=False)[:-1]
    size = dice.shared_ratio(0.002, 0.1) if dice.chance(0.5) else dice.shared_ratio(0.06, 0.45)
    level = np.zeros((dice.machines, len(usage)))
    if dice.chance(0.8):
        level += _swings(dice, len(usage), size)
    if dice.chance(0.4):
        level += _swings(dice, len(usage), size * dice.shared_ratio(0.3, 1))
    if settles := dice.chance(0.25):
        level += _settling(dice, usage)
    if dice.chance(0.35):
        level += _excursions(dice, len(usage))
    level += dice.between(0.0, 0.7) if dice.chance(0.08) else dice.ratio(0.003, 0.2) * dice.normal()
    level *= np.minimum(dice.between(0.6, 0.95) / level.max(axis=1, keepdims=True).clip(min=1e-9), 1.0)
    noise = np.minimum(size * dice.ratio(0.05, 2.0), 0.25) * _sensor_noise(dice, len(usage))
    lives = np.where(dice.between(0, 1)[:, 0] < SUDDEN_FAILURES / (4 if settles else 1), 1.0, inf)
    return Machines(usage, _as_reported(dice, level + noise), lives, np.zeros(level.shape, bool))


def _schedule(dice: Dice, count: float, *, early_only: bool) -> Array:
    """The usage at each reading, and then 1 for the end of life."""
    gaps = np.ones(int(count))
    if dice.chance(0.25):
        gaps = dice.random.gamma(dice.shared_ratio(1, 20), size=len(gaps)) + 0.02
    if dice.chance(0.2):  # Readings grow rarer with age, or more frequent.
        gaps *= np.geomspace(1, dice.shared_ratio(0.03, 30), len(gaps))
    if dice.chance(0.05):  # The record has a long silence.
        gaps[dice.random.integers(len(gaps))] += gaps.sum() * dice.shared_ratio(0.05, 0.6)
    usage = np.concatenate([[0.0], np.cumsum(gaps)])
    usage /= usage[-1] + gaps[-1] * dice.random.uniform(0.02, 1)
    return np.append(usage * (dice.shared_ratio(0.02, 0.45) if early_only else 1.0), 1.0)


def _start(dice: Dice) -> Array:
    """The wear at the first reading. A machine is seldom exactly at its nominal value, or new when it is first met."""
    kind = dice.choose([0.38, 0.33, 0.25, 0.04])
    return (dice.between(0, 0), 0.08 * dice.normal(), dice.between(0.05, 0.85), dice.between(-1.0, -0.1))[kind]


def _uneven_age(dice: Dice, usage: Array) -> Array:
    """How far along its course each machine is. Load and luck change the pace, slowly or from step to step."""
    steps = np.tile(np.diff(usage), (dice.machines, 1))
    if dice.chance(0.8):
        pace = np.exp(dice.ratio(0.02, 0.45) * dice.wander(_PACE_KNOTS, _PACE_KNOTS * dice.shared_ratio(0.02, 0.3)))
        clock = np.concatenate([np.zeros((dice.machines, 1)), np.cumsum(pace, axis=1)], axis=1)
        knot = np.minimum((usage * _PACE_KNOTS).astype(int), _PACE_KNOTS - 1)
        steps = np.diff(clock[:, knot] + pace[:, knot] * (usage * _PACE_KNOTS - knot)) / _PACE_KNOTS
    if dice.chance(0.3):  # The wear comes in random amounts (a gamma process).
        steps = dice.random.gamma(steps * dice.ratio(25, 3000)) + 1e-12
    age = np.concatenate([np.zeros((dice.machines, 1)), np.cumsum(steps, axis=1)], axis=1)
    return age / age[:, -1:]


def _swings(dice: Dice, count: int, size: float) -> Array:
    """Movement that is not wear: wandering, cycles of days or seasons, and changes of duty or of level."""
    swings = np.zeros((dice.machines, count))
    kind = dice.choose([0.45, 0.2, 0.2, 0.15])
    if kind == 0 or dice.chance(0.4):
        swings += dice.ratio(0.3, 1.3) * dice.wander(count, dice.shared_ratio(1, max(0.3 * count, 2)))
    if kind == 1:  # This wander is smooth, like a temperature.
        memory = dice.shared_ratio(1, max(0.1 * count, 2))
        lead_in = int(3 * memory)
        swings += fading(dice.wander(count + lead_in, memory), memory)[:, lead_in:] * (1.3 / (memory + 0.5))
    if kind == 2:
        turns = np.arange(count) / dice.ratio(4, max(0.7 * count, 6)) + dice.between(0, 1)
        swings += dice.ratio(0.5, 2) * (np.sin(2 * np.pi * turns) if dice.chance(0.8) else 2 * (turns % 1) - 1)
    if kind == 3:
        spell = np.cumsum(dice.events(count, dice.ratio(0.7, 12)), axis=1).astype(int)
        levels = 1.3 * np.take_along_axis(dice.normal(spell.max() + 1), spell, axis=1)
        lag = max(count * dice.shared_ratio(0.002, 0.04), 1) if dice.chance(0.5) else 0.1
        swings += levels[:, :1] + fading(levels - levels[:, :1], lag) * -np.expm1(-1 / lag)
    if dice.chance(0.2):  # The swings go much further to one side than to the other.
        skew = 0.6 if dice.chance(0.4) else -0.6
        swings = np.expm1(skew * swings.clip(-3, 3)) / skew
    return size * swings


def _excursions(dice: Dice, count: int) -> Array:
    """Spells of hard duty or bad weather, in which a quiet value swells and then returns."""
    length = max(count * dice.shared_ratio(0.003, 0.04), 1)
    starts = dice.events(count, dice.ratio(0.7, 6)) * (dice.normal(count) + 0.5)
    return dice.ratio(0.02, 0.4) * fading(fading(starts, length), length) * (np.e / (length + 1))


def _recoveries(dice: Dice, count: int) -> Array:
    """Sudden gains after a rest or a cleaning, which fade again."""
    gains = dice.events(count, dice.ratio(2, 20)) * dice.random.exponential(size=(dice.machines, count))
    return -dice.ratio(0.01, 0.1) * fading(gains, max(count * dice.shared_ratio(0.01, 0.2), 0.5))


def _early_excess(dice: Dice, usage: Array) -> Array:
    """A value that improves at first, as a new battery's capacity or a new bearing's vibration does."""
    fade = np.exp(-usage / dice.ratio(0.01, 0.15))
    return dice.ratio(0.02, 0.4) * (fade if dice.chance(0.6) else fade - 1)


def _settling(dice: Dice, usage: Array) -> Array:
    """A warm-up that ends at the nominal value, or a run-in that starts there and stops short of the limit."""
    fade = np.exp(-usage / dice.ratio(0.004, 0.12))
    if dice.chance(0.55):
        return fade * (-dice.ratio(0.05, 2.0) if dice.chance(0.7) else dice.ratio(0.05, 0.9))
    return (1 - fade) * dice.ratio(0.03, 0.6) * (1 if dice.chance(0.75) else -1)


def _sensor_noise(dice: Dice, count: int) -> Array:
    """Errors of about unit size: normal or heavy-tailed, sometimes with short memory or with spikes."""
    noise = dice.wander(count, dice.shared_ratio(0.5, 3)) if dice.chance(0.25) else dice.normal(count)
    if dice.chance(0.25):
        noise *= np.exp(0.5 * dice.normal(count) - 0.2)
    if dice.chance(0.15):
        spikes = dice.events(count, count * dice.ratio(0.003, 0.05)) * dice.ratio(3, 12)
        noise += spikes * (np.abs(dice.normal(count)) if dice.chance(0.6) else dice.normal(count))
    return noise


def _as_reported(dice: Dice, readings: Array) -> Array:
    """Readings as a device may hand them over: smoothed, rounded, or relative to the first one."""
    if dice.chance(0.05) and readings.shape[1] > 60:
        readings = np.asarray(uniform_filter1d(readings, 5, axis=1, mode="nearest", origin=2))
    if dice.chance(0.15):
        readings[:, 0] = np.where(np.abs(readings[:, 0]) < 0.1, 0.0, readings[:, 0])
    if dice.chance(0.15):
        step = dice.ratio(0.002, 0.06)
        readings = np.round(readings / step) * step
    return readings


def _first_passage(usage: Array, level: Array) -> Array:
    """Where each level first reaches 1, between two readings. The last column has always reached it."""
    level = np.column_stack([level[:, :-1], np.maximum(level[:, -1], 1.0)])
    rows, after = np.arange(len(level)), np.maximum((level >= 1).argmax(axis=1), 1)
    below, above = level[rows, after - 1], level[rows, after]
    way = ((1 - below) / np.maximum(above - below, 1e-12)).clip(0, 1)
    return usage[after - 1] + way * (usage[after] - usage[after - 1])
