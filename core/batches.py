"""Many readings of one asset as columns, for files and stored history."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import isnan, nan

import numpy as np
from numpy.typing import NDArray

from .readings import Reading

NO_TIME = -(2**63)

Floats = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class ReadingBatch:
    """Each row is one `Reading`. A time that is absent is `NO_TIME`, and any other absent number is NaN.

    >>> batch = ReadingBatch.of("dg-1", [Reading("dg-1", {"oil": 4.1}, 10.0), Reading("dg-1", {}, 11.0)])
    >>> [(reading.values, reading.usage) for reading in batch]
    [({'oil': 4.1}, 10.0), ({}, 11.0)]
    """

    asset: str
    time: NDArray[np.int64]
    usage: Floats
    values: Mapping[str, Floats]
    # For each name with values that their sender flagged as bad: which rows have one, and the numbers.
    bad: Mapping[str, tuple[NDArray[np.bool_], Floats]] = field(default_factory=dict)

    @classmethod
    def of(cls, asset: str, readings: Sequence[Reading]) -> ReadingBatch:
        names = dict.fromkeys(name for one in readings for name in one.values)
        flagged = dict.fromkeys(name for one in readings for name in one.bad)
        return cls(
            asset,
            np.array([NO_TIME if one.time is None else one.time for one in readings], np.int64),
            np.array([nan if one.usage is None else one.usage for one in readings], float),
            {name: np.array([one.values.get(name, nan) for one in readings], float) for name in names},
            {
                name: (
                    np.array([name in one.bad for one in readings], bool),
                    np.array([one.bad.get(name, nan) for one in readings], float),
                )
                for name in flagged
            },
        )

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | NDArray[np.intp] | NDArray[np.bool_]) -> ReadingBatch:
        values = {name: column[rows] for name, column in self.values.items()}
        bad = {name: (mask[rows], column[rows]) for name, (mask, column) in self.bad.items()}
        return ReadingBatch(self.asset, self.time[rows], self.usage[rows], values, bad)

    def __iter__(self) -> Iterator[Reading]:
        values = [(name, column.tolist()) for name, column in self.values.items()]
        bad = [(name, mask.tolist(), column.tolist()) for name, (mask, column) in self.bad.items()]
        for row, (time, usage) in enumerate(zip(self.time.tolist(), self.usage.tolist(), strict=True)):
            yield Reading(
                self.asset,
                {name: column[row] for name, column in values if not isnan(column[row])},
                None if isnan(usage) else usage,
                None if time == NO_TIME else time,
                False,
                {name: column[row] for name, mask, column in bad if mask[row]} if bad else {},
            )
