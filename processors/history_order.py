"""Putting an asset's stored rows in the order of its log, a block at a time so that memory does not grow with them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.batches import Floats
from .sequence.log import Records

BLOCK_ROWS = 24_576
HELD_ROWS = 8_192  # A row can move back by at least this many places.
_LASTING_FALL = 3  # Usage that falls by half for this many rows is of another meter.
_LOOK_AHEAD = 64


class HistoryOrder:
    """Rows go in by time, and come out by meter and usage, since a time may be only that of arrival."""

    def __init__(self, metered: bool) -> None:
        self._metered = metered
        self._waiting: list[tuple[Records, Records]] = []
        self._held_keys = np.zeros((2, 0))  # The meter and the usage of the first waiting rows, which are in order.
        self._earlier: Floats = np.zeros(0)  # The usages of the rows that came last before the other waiting ones.
        self._meter = 0
        self._last_given = (0.0, -np.inf)

    @property
    def has_several_meters(self) -> bool:
        """An import may be of an older meter than the live readings."""
        return self._meter > 0

    def add(self, rows: Records, cells: Records) -> tuple[Records, Records] | None:
        """The next rows of the log, once enough have come."""
        self._waiting.append((rows, cells))
        if sum(len(rows) for rows, _ in self._waiting) < BLOCK_ROWS + HELD_ROWS:
            return None
        return self._give(HELD_ROWS, _LOOK_AHEAD)

    def rest(self) -> tuple[Records, Records] | None:
        return self._give(0, 0) if self._waiting else None

    def _give(self, hold: int, look_ahead: int) -> tuple[Records, Records]:
        rows, cells = (joined(tables) for tables in zip(*self._waiting, strict=True))
        if not self._metered:
            self._waiting = []
            return rows, cells
        held, end = self._held_keys.shape[1], len(rows) - look_ahead
        keys = np.hstack((self._held_keys, self._keys(rows["meter"][held:], end - held)))
        order = np.lexsort(keys[::-1])
        # A row that belongs before those already given is too late even for a refit.
        order = order[~self._is_behind(*keys)[order]]
        if len(order) < end or (order[1:] < order[:-1]).any():
            places = np.concatenate((order, np.arange(end, len(rows))))
            rows, cells, keys = _taken(rows, places), _taken(cells, places), keys[:, order]
        count = max(len(order) - hold, 0)
        if count:
            self._last_given = tuple(keys[:, count - 1].tolist())
        self._waiting, self._held_keys = [(rows[count:], cells[count:])], keys[:, count:]
        return rows[:count], cells[:count]

    def _keys(self, readings: Floats, count: int) -> Floats:
        """The meter and the usage of the first `count` of these readings of the meter."""
        start, usage = len(self._earlier), np.concatenate((self._earlier, readings))
        # A row whose meter was not believed stays behind the row before it.
        last_known = np.maximum.accumulate(np.where(np.isfinite(usage), np.arange(len(usage)), 0))
        usage = np.nan_to_num(usage[last_known], nan=0.0, posinf=0.0)
        begins_meter = np.zeros(len(usage), np.int64)
        for at in (np.flatnonzero(usage[1:] < usage[:-1] / 2) + 1).tolist():
            later, earlier = usage[at : at + _LOOK_AHEAD], usage[max(at - _LASTING_FALL, 0) : at]
            # Early readings that came out of order fall too, but the ones after them soon pass the earlier ones.
            begins_meter[at] = len(later) >= _LASTING_FALL and later.max() < earlier.min()
        self._earlier = usage[: start + count][-_LASTING_FALL:]
        usage, meters = usage[start : start + count], self._meter + np.cumsum(begins_meter[start : start + count])
        behind = np.flatnonzero(self._is_behind(meters, usage))
        if len(behind) > HELD_ROWS:  # So many are not late. They are of a used meter that reads less.
            meters[behind[0] :] += 1
        self._meter = int(meters.max(initial=self._meter))
        return np.array((meters, usage), float)

    def _is_behind(self, meters: Records, usage: Floats) -> Records:
        return (meters == self._last_given[0]) & (usage < self._last_given[1])


def joined(tables: Sequence[Records]) -> Records:
    return np.concatenate([_plain(table) for table in tables]).view(tables[0].dtype)


def _taken(table: Records, places: Records) -> Records:
    return _plain(table)[places].view(table.dtype)


def _plain(table: Records) -> Records:
    return table.view(f"V{table.itemsize}")
