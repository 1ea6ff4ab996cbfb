"""Every shape of every law, tabulated once. A refit only looks curves up, so users' laws run as fast as ours.

Each curve is a column, and a refit takes `WIDTH` neighbouring columns at once. A law with many ordered shapes is
tabulated coarsely and then ever finer, each column standing for `SPLIT` finer ones.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from math import ceil, log
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from .lanes import WIDTH
from .laws import BUILT_IN, Array, Law, find_law

SPLIT = WIDTH // 2
PAST_STEPS = 256
LEAST_LOG_RISE, LOG_RISE_STEP, RISE_STEPS = -8.0, log(1.25) / 4, 360
NO_PRIOR = -1e9
# These name the rows of `columns`. FINER is the index of a shape's first finer shape, or 0 if it has none.
# FIRST_VISIT is 1 for the shapes that every refit tries, which come first.
LAW, LOG_PRIOR, FINER, FIRST_VISIT = range(4)

_PAST = np.linspace(0.0, 1.0, PAST_STEPS + 1)
_AHEAD = np.geomspace(1e-4, 1e4, 800)  # These are spans of the record. Any further counts as never.
_LOG_RISES = LEAST_LOG_RISE + LOG_RISE_STEP * np.arange(RISE_STEPS)


@dataclass(frozen=True)
class LawTable:
    laws: tuple[Law, ...]
    past: Array  # Each curve runs from 0 to 1, with a row for each step of the record.
    paces: Array  # A row has the mean paces until the curves have risen by one more step, or 0 where they never do.
    columns: Array


class _Column(NamedTuple):
    law: Law
    shape: Array
    prior: float
    finer: int = 0  # This index starts at 1 after the shapes that are always visited.


@cache
def law_table(names: tuple[str, ...] | None) -> LawTable:
    laws = tuple(find_law(name) for name in dict.fromkeys(names or BUILT_IN))
    line = _Column(BUILT_IN["line"], np.empty(0), 0.0)  # It comes first, because the test for a trend reads it.
    first, coarse, fine = [line], [], []
    for law in laws:
        if law.shapes.shape[1] == 1 and len(law.shapes) > 2 * WIDTH:
            coarse += _refine(law, fine)
        else:
            first += [_Column(law, shape, law.prior / len(law.shapes)) for shape in law.shapes]
    first += [line] * (-len(first) % WIDTH) + coarse
    columns = first + fine
    past, paces = zip(*(_tabulate(column.law, column.shape) for column in columns), strict=True)
    facts = [
        (
            laws.index(column.law) if column.prior else 0,
            log(column.prior) if column.prior else NO_PRIOR,
            len(first) + column.finer - 1 if column.finer else 0,
            number < len(first),
        )
        for number, column in enumerate(columns)
    ]
    return LawTable(laws, _as_columns(past), _as_columns(paces), _as_columns(facts))


def _refine(law: Law, fine: list[_Column]) -> list[_Column]:
    """A law's coarsest columns; the others are added to `fine`."""
    level: list[_Column] = []
    finer = 0
    for depth in range(ceil(log(len(law.shapes) / WIDTH, SPLIT) - 1e-9), -1, -1):
        if level:
            finer = len(fine) + 1
            fine += level
        count = WIDTH * SPLIT**depth
        middles = (2 * np.arange(count) + 1) * len(law.shapes) // (2 * count)
        level = [
            _Column(law, shape, law.prior / count, finer and finer + SPLIT * number)
            for number, shape in enumerate(law.shapes[middles])
        ]
    return level


def _tabulate(law: Law, shape: Array) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        curve = np.asarray(law.curve(np.concatenate([_PAST, 1 + _AHEAD]), shape), dtype=float)
        start, end = curve[0], curve[PAST_STEPS]
        if not (np.isfinite(curve[: len(_PAST)]).all() and end > start and law.prior > 0):
            raise InputError(
                f"The wear law {law.name!r} needs a positive prior and a finite curve that rises to x = 1."
            )
        curve = (curve - start) / (end - start)
        risen = np.log(np.fmax.accumulate(np.fmax(curve[len(_PAST) :] - 1, 1e-300)).clip(max=1e12))
    ahead = np.interp(_LOG_RISES, risen, np.log(_AHEAD), right=np.inf)
    paces = np.exp(np.where(risen[0] > _LOG_RISES, risen[0], _LOG_RISES) - ahead)
    return curve[: len(_PAST)], np.append(paces, [0.0, 0.0])


def _as_columns(columns: object) -> Array:
    """Laid out so that a block of columns is one line of the processor's cache."""
    rows = np.array(columns, dtype=float).T
    memory = np.empty(rows.size + WIDTH)
    skip = -memory.ctypes.data // memory.itemsize % WIDTH
    table = memory[skip : skip + rows.size].reshape(rows.shape)
    table[:] = rows
    return table
