"""Many stored values of one parameter as columns, for imports."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan

import numpy as np
from numpy.typing import NDArray

from .batches import Floats
from .readings import Measurement, Quality

QUALITY_ORDER = tuple(Quality)


@dataclass(frozen=True, slots=True)
class MeasurementColumns:
    """Each row is one `Measurement`. The times rise, and no two are equal."""

    asset: str
    parameter: str
    time: NDArray[np.int64]
    usage: Floats
    value: Floats
    quality: NDArray[np.uint8]  # These are places in `QUALITY_ORDER`.
    corrected: Floats  # It is NaN where there is none.

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> MeasurementColumns:
        return MeasurementColumns(self.asset, self.parameter, *(column[rows] for column in self._columns()))

    def __iter__(self) -> Iterator[Measurement]:
        asset, parameter = self.asset, self.parameter
        for time, usage, value, code, corrected in zip(*(column.tolist() for column in self._columns()), strict=True):
            yield Measurement(
                asset, parameter, time, usage, value, QUALITY_ORDER[code], None if isnan(corrected) else corrected
            )

    def has_quality(self, *qualities: Quality) -> NDArray[np.bool_]:
        return np.array([quality in qualities for quality in QUALITY_ORDER])[self.quality]

    def _columns(self) -> tuple[NDArray, ...]:
        return self.time, self.usage, self.value, self.quality, self.corrected
