"""Where imported readings with no time go, among those already stored."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, takewhile
from math import inf

from ..core.config import Config
from ..core.errors import NotFoundError
from ..core.readings import Reading
from ..storage.reader import StoreReader


def placed(readings: Sequence[Reading], config: Config) -> list[Reading]:
    """Each asset's readings are together, oldest first. Those at a usage that the store covers are left out."""
    with suppress(NotFoundError), StoreReader(config.storage) as reader:
        kept: list[Reading] = []
        for asset, group in groupby(readings, key=lambda reading: reading.asset):
            own = list(group)
            kept += _around(own, reader.readings(asset)) if all(each.time is None for each in own) else own
        return kept
    return list(readings)


def _around(own: list[Reading], stored: Iterable[Reading]) -> list[Reading]:
    start, low, high = None, inf, -inf
    for each in stored:
        start, low, high = start or each.time, min(low, each.usage or 0.0), max(high, each.usage or 0.0)
    if start is None:
        return own
    earlier = list(takewhile(lambda each: (each.usage or 0.0) < low, own))
    later = list(takewhile(lambda each: (each.usage or 0.0) > high, reversed(own)))
    return [replace(each, time=start - len(earlier) + place) for place, each in enumerate(earlier)] + later[::-1]
