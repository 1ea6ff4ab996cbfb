"""Simulated fleets: units that wear in a common way, and differ in all the ways that real units do.

Wear is 0 at the nominal value and 1 at the limit. A fleet first draws its common course, and how much its units differ
in pace, shape, size of wear, starting level and time of onset. Each unit then draws its own values of these. Its life
is wherever its wear reaches the limit, so no one relation between early wear and life holds in every fleet.
"""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import lfilter
from scipy.special import expit

from ...wear.laws import Array

_CLOCK = np.linspace(0.0, 3.0, 361)  # A unit's own time, in which the common course reaches the limit at 1.
_MOST_READINGS = 500
_SHAPE_NUMBERS = 9


class SimulatedUnit(NamedTuple):
    usage: Array
    wear: Array
    life: float  # Infinite for a healthy unit.


def simulate_fleet(random: np.random.Generator) -> list[SimulatedUnit]:
    """Between 3 and 60 units, each read until it fails."""
    count = int(3 * 20 ** (random.random() ** 1.1))
    groups = random.integers(random.integers(2, 6), size=count) if random.random() < 0.4 else np.arange(count)
    within_groups = _between(random, 0.1, 0.7)

    def differences(size: float, columns: int = 1) -> Array:
        """How each unit departs from the fleet. Units of one group, such as one duty or batch, depart alike."""
        shared = random.standard_t(8, (max(count, 6), columns))[groups]
        return size * (shared + within_groups * random.standard_t(5, (count, columns))) / np.hypot(1, within_groups)

    variety = _between(random, 0.04, 0.7)

    def size(chance: float) -> float:
        return variety * _between(random, 0.15, 1.5) if random.random() < chance else 0.0

    log_scale = differences(variety * _between(random, 0.3, 1.6)).clip(-2, 2)
    shapes = differences(size(0.9), _SHAPE_NUMBERS) + log_scale * random.normal(0, 0.5, _SHAPE_NUMBERS) * size(0.5) * 3
    clock = _wandering_clock(random, count, size(0.75))
    rise = _course(random, clock, shapes)
    strangers = random.random(count) < random.choice((0.0, 0.04, 0.25), p=(0.55, 0.4, 0.05))
    if strangers.any():
        rise[strangers] = _course(random, clock, 3 * shapes)[strangers]
        log_scale[strangers] += random.normal(0, 0.7, (strangers.sum(), 1))
    usual_start = random.choice((0.0, random.normal(0, 0.08), random.uniform(-0.4, 0.6)), p=(0.45, 0.3, 0.25))
    start = (usual_start + differences(0.4 * size(0.7)) - log_scale * random.normal(0, 0.12) * (size(0.3) > 0)).clip(
        -0.6, 0.88
    )
    # A unit that starts nearer the limit either has less far to go, or wears less on the way.
    allowance = 1 - usual_start if random.random() < 0.6 else 1 - start
    wear = start + allowance * rise * np.exp(differences(size(0.4)).clip(-0.8, 1.2))
    wear += _wander(random, count, 0.12 * size(0.6), _between(random, 0.03, 1.0))
    healthy = random.random(count) < random.choice((0.0, 0.03, 0.35, 0.8), p=(0.82, 0.1, 0.05, 0.03))
    wear[healthy] = start[healthy] + _wander(random, count, 0.02, 0.3)[healthy]
    usage = np.exp(log_scale) * _CLOCK
    if random.random() < 0.15:  # Wear begins after a quiet time, whose length says nothing of what follows.
        quiet = _between(random, 0.3, 12.0) * np.exp(differences(_between(random, 0.15, 0.9)).clip(-2, 2))
        usage[:, 1:] += quiet
    return _read(random, usage, wear, healthy)


def _between(random: np.random.Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return low * (high / low) ** random.random()


def _course(random: np.random.Generator, clock: Array, shapes: Array) -> Array:
    """[unit, time]: a sum of run-in, steady wear and wear-out, which rises from 0 to 1 at time 1."""
    own = np.exp(shapes.clip(-1.5, 1.5)).T[..., None]
    time = np.hstack([clock, np.ones((len(clock), 1))])
    family = random.choice(7, p=(0.14, 0.2, 0.14, 0.14, 0.16, 0.14, 0.08))
    if family == 0:  # Nearly straight.
        main = time ** (random.normal(1, 0.06) * own[0] ** 0.4)
    elif family == 1:  # A power that speeds up.
        main = time ** (1 + _between(random, 0.15, 7.0) * own[0])
    elif family == 2:  # Exponential.
        main = np.expm1(np.minimum(_between(random, 0.7, 9.0) * own[0] * time, 30))
    elif family == 3:  # An avalanche, as of a crack that follows Paris's law.
        main = np.maximum(1 - time / (1 + _between(random, 0.02, 1.0) * own[0]), 1e-3) ** -_between(random, 0.3, 2) - 1
    elif family == 4:  # A knee.
        knee, width = expit(random.normal(0.7, 0.9) + shapes[:, :1]), _between(random, 0.01, 0.12) * own[1]
        main = (np.logaddexp(0, (time - knee) / width) - np.logaddexp(0, -knee / width)) ** random.uniform(1, 2)
    elif family == 5:  # Slowing, as a root, a logarithm or an approach to a ceiling.
        bend = _between(random, 1.0, 30.0) * own[0]
        main = (time ** (random.uniform(0.25, 0.85) * own[0] ** 0.4), np.log1p(bend * time), time / (1 + bend * time))[
            random.integers(3)
        ]
    else:  # An S-shaped course.
        middle, width = random.uniform(0.3, 1.0) * own[0] ** 0.5, _between(random, 0.08, 0.3) * own[1]
        main = expit((time - middle) / width) - expit(-middle / width)
    steady = (_between(random, 0.05, 2.0) if random.random() < 0.55 else 0.01) * own[2]
    course = (main / main[:, -1:] + steady * time) / (1 + steady)
    if random.random() < 0.4:  # Run-in, which may also be an early improvement.
        run_in = (random.uniform(-0.35, 0.5) * own[3]).clip(-0.6, 0.8)
        course = (1 - run_in) * course - run_in * np.expm1(-time / (_between(random, 0.015, 0.2) * own[4]))
    if random.random() < 0.35:  # Stages that all units pass through, and that no simple law describes.
        for column in (5, 7):
            wave = np.sin(random.uniform(4, 16) * time + random.uniform(0, 7) + shapes[:, column + 1, None])
            course += random.normal(0, 0.025) * own[column] * (wave - wave[:, :1])
    return np.minimum(course[:, :-1], 20.0)


def _wander(random: np.random.Generator, count: int, size: float, memory: float) -> Array:
    """[unit, time]: a stationary random departure that forgets its past over `memory`."""
    keep = np.exp(-_CLOCK[1] / memory)
    steps = random.standard_normal((count, len(_CLOCK)))
    steps[:, 1:] *= np.sqrt(1 - keep**2)
    return size * np.asarray(lfilter([1.0], [1.0, -keep], steps))


def _wandering_clock(random: np.random.Generator, count: int, size: float) -> Array:
    """[unit, time]: how far along the common course each unit is, when its pace changes from time to time."""
    pace = np.exp(_wander(random, count, min(1.5 * size, 0.8), _between(random, 0.04, 2.0)))
    if random.random() < 0.2:  # Wear comes in separate shocks.
        shocks = _CLOCK[1] * _between(random, 15, 400)
        pace *= random.gamma(shocks, 1 / shocks, pace.shape)
    return (np.cumsum(pace, axis=1) - pace[:, :1]) * _CLOCK[1]


def _read(random: np.random.Generator, usage: Array, wear: Array, healthy: np.ndarray) -> list[SimulatedUnit]:
    """What the fleet's sensors report. A unit that would outlast the simulated time is left out unless healthy."""
    lives = np.array([_crossing(*unit) for unit in zip(usage, wear, strict=True)])
    if not np.isfinite(lives).any():
        return []
    typical = float(np.median(lives[np.isfinite(lives)]))
    readings, uneven = _between(random, 7, 300), random.choice((0.0, 0.5), p=(0.75, 0.25))
    crowding = random.choice(
        (1.0, _between(random, 0.5, 2.2)), p=(0.8, 0.2)
    )  # Inspections grow rarer or more frequent.
    noise, growth = _between(random, 0.0004, 0.12) * min(readings / 60, 1) ** 0.5, random.choice((0, 3), p=(0.7, 0.3))
    tails, keep = random.choice((3, 30)), random.choice((0.0, random.uniform(0.3, 0.95)), p=(0.55, 0.45))
    ripple, period = _between(random, 0.004, 0.06) * (random.random() < 0.25), typical * _between(random, 0.02, 0.3)
    sawtooth, in_step = random.random() < 0.5, random.random() < 0.5
    late_starts = random.choice((0.0, 0.35), p=(0.92, 0.08))
    units = []
    for own_usage, own_wear, life, is_healthy in zip(usage, wear, lives.tolist(), healthy, strict=True):
        if life == inf and not is_healthy:
            continue
        end = typical * random.uniform(1, 5) if is_healthy else 1.1 * life
        reach = (end / typical) ** (1 / crowding)
        step = max(1 / readings, reach / _MOST_READINGS)
        steps = step * np.exp(uneven * random.standard_normal(int(reach / step) + 2))
        at = typical * (np.cumsum(steps) - steps[0]) ** crowding
        true = np.minimum(np.interp(at, own_usage, own_wear), 2.0)
        errors = np.asarray(lfilter([np.sqrt(1 - keep**2)], [1, -keep], random.standard_t(tails, len(at))))
        phase = (at / period + (0.0 if in_step else random.random())) % 1
        read = true + noise * errors * (1 + growth * true.clip(0, 1)) / (1 + growth / 2) * random.lognormal(0, 0.25)
        read += ripple * (2 * phase - 1 if sawtooth else np.sin(2 * np.pi * phase))
        if not is_healthy:  # A plant knows a life only by its readings, so their noise moves its end.
            seen = _crossing(at, median_filter(read, min(1 + 2 * (len(at) // 25), 9), mode="nearest"))
            life = seen if seen < inf and read.max() < 1.8 else life
        last = int(np.searchsorted(at, life)) + 1
        first = int(min(last, len(at)) * random.uniform(0.1, 0.7)) if random.random() < late_starts else 0
        if len(at[first:last]) >= 3:
            units.append(SimulatedUnit(at[first:last] - at[first], read[first:last], life - at[first]))
    return units


def _crossing(usage: Array, wear: Array) -> float:
    after = int(np.argmax(wear >= 1))
    return float(np.interp(1.0, wear[after - 1 : after + 1], usage[after - 1 : after + 1])) if after else inf
