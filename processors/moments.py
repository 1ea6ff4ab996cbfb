"""Making one row again of the stored values of one moment."""

from __future__ import annotations

import numpy as np

from ..core.batches import NO_TIME
from .compiled import compiled
from .records import Records
from .sequence import log
from .sequence.placement import SAME_MOMENT


@compiled
def join_moments(rows: Records, cells: Records) -> int:
    """Values that came in separate messages are stored under their own times. Put them in one row again."""
    size = 0
    for index in range(len(rows)):
        row, last = rows[index], rows[max(size - 1, 0)]
        near = row.time == last.time or (last.time != NO_TIME and abs(row.time - last.time) <= SAME_MOMENT)
        joins = size > 0 and near and (row.meter == last.meter or (np.isnan(row.meter) and np.isnan(last.meter)))
        for column in range(cells.shape[1]):
            joins = joins and (cells[index, column].given == log.ABSENT or cells[size - 1, column].given == log.ABSENT)
        if not joins:
            rows[size] = row
            size += 1
        for column in range(cells.shape[1]):
            if not joins or cells[index, column].given != log.ABSENT:
                cells[size - 1, column] = cells[index, column]
    return size
