"""Completing the curves of running units with the fleet's help.

A young unit's own record says little of its end. So each is forecast again beside the others, of which the oldest have
shown more of the common course.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...core.life import Life
from ..wear.laws import Array
from .curve_table import curve_groups, curve_table
from .curves import WearCurve
from .likeness import assess_likeness
from .pooling import pool
from .position import Position


class LastPosition(NamedTuple):
    at: Position
    limit: float
    allowance: float  # This is the distance from its nominal value to its limit.


def pooled_lives(
    curves: Sequence[WearCurve], positions: Sequence[LastPosition | None], side: float, network: Array | None = None
) -> Iterator[Life | None]:
    """Each unit's life left. It is None for a unit with no position, and where the others have nothing to add."""
    tables = {limit: curve_table(curves, limit, side) for limit in {last.limit for last in positions if last}}
    for last, group in zip(positions, curve_groups(curves), strict=True):
        if last is None or last.at.level >= 1 or not tables[last.limit].has_siblings(group):
            yield None
            continue
        at, table = last.at, tables[last.limit]
        unlike, _ = assess_likeness(at.usage, at.wear, at.level, at.noise, 0.0, table.columns, last.allowance, group)
        yield None if unlike else pool(at, table, last.allowance, group, network).life
