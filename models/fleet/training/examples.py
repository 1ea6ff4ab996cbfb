"""Training examples: a simulated unit part of the way through its life, beside what is known of its siblings."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf, log
from typing import NamedTuple

import numpy as np

from ...wear import WearForecast, WearSettings
from ...wear.laws import Array
from ..comparison import compare
from ..curves import WearCurve, curve_table, failed_curve, running_curve
from ..parameter_learning import WearRecord
from ..pooling import HEALTHY_LIFE
from ..position import Position, position
from .simulator import SimulatedUnit, simulate_fleet

_SETTINGS = WearSettings(nominal=0.0, limit=1.0)
_TESTED_UNITS, _MOMENTS = 10, 3
_SMALL_FLEETS = (1, 2, 3, 4, 6, 9)


class FleetExamples(NamedTuple):
    """Examples that have the same number of siblings. Each array has a row for each example."""

    fleet: Array
    pairs: Array
    estimates: Array
    candidates: Array
    truth: Array


def make_examples(fleets: int, seed: int) -> list[FleetExamples]:
    by_siblings: dict[int, list[list[Array]]] = {}
    for number in range(fleets):
        for example in _examples(np.random.default_rng([seed, number])):
            by_siblings.setdefault(len(example[1]), []).append([np.asarray(part, np.float32) for part in example])
    return [FleetExamples(*map(np.array, zip(*group, strict=True))) for group in by_siblings.values()]


def _examples(random: np.random.Generator) -> Iterator[tuple[Array, Array, Array, Array, float]]:
    units = simulate_fleet(random)
    if len(units) < 3:
        return
    cuts = [_rows_seen(random, units) for _ in range(2)]
    moments = [_moments(random, unit) if index < _TESTED_UNITS else [] for index, unit in enumerate(units)]
    followed = [
        _follow(unit, {*moments[index], *(seen[index] for seen in cuts if not _has_failed(unit, seen[index]))})
        for index, unit in enumerate(units)
    ]
    for seen in cuts:
        curves = [_curve(unit, rows, own) for unit, rows, own in zip(units, seen, followed, strict=True)]
        table = curve_table(tuple(curves), 1.0, 1.0)
        for index, unit in enumerate(units[:_TESTED_UNITS]):
            for rows in moments[index]:
                at, others = followed[index][rows][0], np.delete(np.arange(len(units)), index)
                if random.random() < 0.25:
                    others = random.permutation(others)[: random.choice(_SMALL_FLEETS)]
                if at is not None and at.level < 1 and at.span < unit.life:
                    centre, *inputs = compare(at, table.only(others), 1.0)
                    yield (
                        inputs[0],
                        inputs[1],
                        inputs[2],
                        inputs[3],
                        min(log(unit.life - at.span) - centre, HEALTHY_LIFE),
                    )


def _moments(random: np.random.Generator, unit: SimulatedUnit) -> list[int]:
    """The numbers of readings after which a unit is forecast."""
    shares = random.uniform(0, 1, _MOMENTS) ** 0.8 * (random.random(_MOMENTS) > 0.04)  # A few are first readings.
    ages = shares * min(unit.life, unit.usage[-1])
    return np.searchsorted(unit.usage, ages).clip(1).tolist()


def _rows_seen(random: np.random.Generator, units: list[SimulatedUnit]) -> list[int]:
    """How many readings of each unit the plant has so far."""
    ends = np.array([unit.usage[-1] for unit in units])
    kind = random.choice(5, p=(0.3, 0.35, 0.15, 0.14, 0.06))
    if kind == 0:  # Whole lives.
        ages = ends
    elif kind in (
        1,
        2,
    ):  # Units of all ages, as in a plant that replaces them. The second kind has past lives.
        oldest = 1 - 0.7 * random.random() ** 2.5
        ages = ends * random.uniform(oldest * random.uniform(0.05, 0.6), oldest, len(units))
        ages = np.where(random.random(len(units)) < (kind == 2) * random.random(), ends, ages)
    elif kind == 3:  # Units that entered service at about the same time.
        ages = np.median(ends) * random.uniform(0.2, 1.3) * random.lognormal(0, random.uniform(0, 0.3), len(units))
    else:  # Units that were replaced at one level of wear, or whose limit has since been raised.
        level = random.uniform(0.5, 0.95)
        ages = [unit.usage[np.flatnonzero(unit.wear < level).max(initial=0)] for unit in units]
    return [max(int(np.searchsorted(unit.usage, age, "right")), 2) for unit, age in zip(units, ages, strict=True)]


def _has_failed(unit: SimulatedUnit, rows: int) -> bool:
    return rows == len(unit.usage) and unit.life < inf


def _follow(unit: SimulatedUnit, wanted: set[int]) -> dict[int, tuple[Position | None, WearForecast]]:
    """The unit's solo forecast after each wanted number of readings."""
    counts, record = sorted(wanted), WearRecord("", _SETTINGS, unit.usage, unit.wear, None)
    followed = zip(counts, record.follow(count - 1 for count in counts), strict=True)
    return {count: (position(tracker, solo), solo) for count, (tracker, solo) in followed}


def _curve(unit: SimulatedUnit, rows: int, followed: dict[int, tuple[Position | None, WearForecast]]) -> WearCurve:
    if _has_failed(unit, rows):
        return failed_curve("", unit.usage, unit.wear, 1.0, 1.0, unit.life)
    return running_curve("", unit.usage[:rows], unit.wear[:rows], 1.0, 1.0, followed[rows][1].life)
