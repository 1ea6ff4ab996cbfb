"""Training examples: a simulated unit part of the way through its life, beside what is known of its siblings."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from math import inf, log
from typing import NamedTuple

import numpy as np

from ...wear import WearSettings
from ...wear.laws import Array
from ..comparison import compare
from ..completion import LastPosition, pooled_lives
from ..curve_table import curve_table
from ..curves import WearCurve, completed_by_fleet, failed_curve, running_curve
from ..parameter_learning import WearRecord
from ..pooling import HEALTHY_LIFE
from ..position import Position, position
from .sensors import SimulatedUnit
from .simulator import simulate_fleet

_SETTINGS = WearSettings(nominal=0.0, limit=1.0)
# With more examples from each fleet, the network learns the fleets by heart.
_TESTED_UNITS, _MOMENTS = 7, 3
_HISTORIES = 2  # Each fleet's siblings are cut short in this many ways.
_EARLY_LIFE = 0.3  # Forecasts matter less before this share of a life, and so fewer are drawn there.
# The ways in which a plant's history can stand, and how often each is drawn.
_WHOLE, _YOUNG, _MIXED, _SAME_AGE, _SAME_WEAR, _UNREAD_ENDS = range(6)
_CHANCES = (0.3, 0.38, 0.08, 0.15, 0.04, 0.05)


class FleetExamples(NamedTuple):
    """Examples that have the same number of siblings. Each array has a row for each example."""

    fleet: Array
    pairs: Array
    estimates: Array
    candidates: Array
    truth: Array


def make_examples(fleets: Iterable[int], seed: int, network: Array | None = None) -> list[FleetExamples]:
    """From the fleets with these numbers. Given a `network`, it completes most running siblings, as in learning."""
    by_siblings: dict[int, list[list[Array]]] = {}
    for number in fleets:
        for batch in _examples(np.random.default_rng([seed, number]), network):
            by_siblings.setdefault(batch[1].shape[1], []).append(batch)
    groups = (by_siblings.pop(count) for count in sorted(by_siblings))
    return [FleetExamples(*map(np.concatenate, zip(*group, strict=True))) for group in groups]


def _examples(random: np.random.Generator, network: Array | None) -> Iterator[list[Array]]:
    units = simulate_fleet(random, _TESTED_UNITS + int(3 * 20 ** (random.random() ** 1.2)))
    tested = [case for unit in units[:_TESTED_UNITS] for case in _cases(random, unit)]
    for _ in range(_HISTORIES if len(units) > _TESTED_UNITS else 0):
        siblings = units[_TESTED_UNITS:]
        if random.random() < 0.3:
            siblings = [siblings[place] for place in random.permutation(len(siblings))[: random.integers(1, 8)]]
        table = curve_table(_history(random, siblings, network if random.random() < 0.75 else None), 1.0, 1.0)
        rows = []
        for at, log_left in tested if table.groups else ():
            centre, fleet, *others = compare(at, table, 1.0)
            rows.append((fleet[0], *others, min(log_left - centre, HEALTHY_LIFE)))
        if rows:
            yield [np.array(part, np.float32) for part in zip(*rows, strict=True)]


def _cases(random: np.random.Generator, unit: SimulatedUnit) -> Iterator[tuple[Position, float]]:
    """The unit's position at a few moments, each with the logarithm of the life that was left."""
    shares = random.random(_MOMENTS)
    shares = np.where(random.random(_MOMENTS) < shares / _EARLY_LIFE, shares, random.random(_MOMENTS))
    shares *= random.random(_MOMENTS) > 0.03  # A few are first readings.
    record = WearRecord("", _SETTINGS, unit.usage, unit.wear, None)
    for tracker, solo in record.follow(record.rows_before(shares * min(unit.life, unit.usage[-1]))):
        if (at := position(tracker, solo)) and at.level < 1 and at.span < unit.life:
            yield at, log(unit.life - at.span)


def _history(random: np.random.Generator, units: list[SimulatedUnit], network: Array | None) -> list[WearCurve]:
    """The curves that a plant would have learnt from these units so far."""
    kind = random.choice(len(_CHANCES), p=_CHANCES)
    curves, positions = [], []
    for number, (unit, age) in enumerate(zip(units, _ages(random, kind, units), strict=True)):
        rows, last = max(int(unit.usage.searchsorted(age, "right")), 2), None
        name, usage, wear = str(number), unit.usage[:rows], unit.wear[:rows]
        if unit.life < inf and (kind == _UNREAD_ENDS or max(age, usage[-1]) >= unit.life):
            curves.append(failed_curve(name, usage, wear, 1.0, 1.0, unit.life))
        else:
            ((tracker, solo),) = WearRecord(name, _SETTINGS, usage, wear, None).follow([len(usage) - 1])
            curves.append(running_curve(name, usage, wear, 1.0, 1.0, solo.life))
            last = position(tracker, solo)
        positions.append(LastPosition(last, 1.0, 1.0) if last else None)
    if network is None:
        return curves
    lives = pooled_lives(curves, positions, 1.0, network)
    return [completed_by_fleet(curve, left) if left else curve for curve, left in zip(curves, lives, strict=True)]


def _ages(random: np.random.Generator, kind: int, units: list[SimulatedUnit]) -> Array:
    """The usage up to which each unit has been read."""
    ends, count = np.array([min(unit.life, unit.usage[-1]) for unit in units]), len(units)
    if kind == _WHOLE:
        return np.full(count, inf)
    if kind == _SAME_AGE:  # The units entered service at about the same time.
        return np.median(ends) * random.uniform(0.25, 1.5) * random.lognormal(0, 0.3 * random.random() ** 2, count)
    if kind == _SAME_WEAR:  # The units were replaced at one level of wear, or their limit has since been raised.
        level = random.uniform(0.5, 0.95)
        return np.array([unit.usage[np.flatnonzero(unit.wear < level).max(initial=0)] for unit in units])
    # The units have all ages, as in a plant that replaces them.
    oldest = 1 - 0.7 * random.random() ** 2.5
    ages = ends * random.uniform(oldest * random.uniform(0.05, 0.6), oldest, count)
    return np.where(random.random(count) < (kind == _MIXED) * random.random(), inf, ages)
