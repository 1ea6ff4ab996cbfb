"""Where a message belongs in the log: by its time if it has one, or else by its meter, or else as it arrived."""

from __future__ import annotations

from enum import Enum, auto
from itertools import pairwise
from math import isclose, isnan

from msgspec import Struct

from ...core.batches import NO_TIME
from ...core.times import SECOND
from . import log
from .log import Log
from .meter import NEAR_ZERO

SAME_MOMENT = SECOND // 2  # Different values that come this close together are of one moment.
_FEW_ROWS = 8  # A reading this few places out of order is late, whatever its values.
_NOT_BELIEVED = (log.DOUBTED, log.STUCK, log.CARRIED, log.TOO_OLD)


class Entry(Struct, gc=False):
    """One message, checked and ready for the log."""

    time: int  # `NO_TIME` if there is no clock at all.
    clock: int
    meter: float  # NaN if it has none.
    cells: dict[int, tuple[float, int]]  # Each value's column, with the value and what is known of it.
    redelivered: bool = False


class Decision(Enum):
    NEW_ROW = auto()
    SAME_MOMENT = auto()  # It joins a row.
    DUPLICATE = auto()
    TOO_OLD = auto()


class Place(Struct, frozen=True, gc=False):
    decision: Decision
    position: int = 0


class LogView:
    """The log as plain lists, with the facts of the meter that placing a message needs."""

    def __init__(self, recent: Log, offset: float, coarse: bool, window: int, earliest: int) -> None:
        """A coarse meter gives one usage to several moments. No row can be put before the position `earliest`."""
        rows = recent.rows[: recent.size]
        self._cells, self._size = recent.cells, recent.size
        self._offset, self._coarse, self._window, self._earliest = offset, coarse, window, earliest
        self._times: list[int] = rows["time"].tolist()
        self._meters: list[float] = rows["meter"].tolist()
        self._rows = rows

    def by_time(self, entry: Entry) -> Place:
        time, meter, times, meters = entry.time, entry.meter, self._times, self._meters
        behind: list[bool] = (self._rows["clock"] == log.BEHIND).tolist()
        position = self._size
        while position and (behind[position - 1] or _is_later(times[position - 1], meters[position - 1], entry)):
            position -= 1
        near = [
            index
            for index in range(self._size)
            if abs(times[index] - time) <= SAME_MOMENT
            and (isnan(meters[index] + meter) or _equal(meters[index], meter))
        ]
        near.sort(key=lambda index: (abs(times[index] - time), -index))
        twins = [index for index in near if times[index] == time or time in self._stamps(index, entry)]
        if any(self.holds(index, entry) for index in twins):
            return Place(Decision.DUPLICATE)
        if twins and self._agrees(twins[0], entry):
            return self._checked(Decision.SAME_MOMENT, twins[0])
        if near and not twins and near[0] in (position - 1, position) and self.has_room(near[0], entry):
            return self._checked(Decision.SAME_MOMENT, near[0])
        if all(behind[position:]) or self._passes_all(meter, position):
            return Place(Decision.NEW_ROW, self._size)
        return self._checked(Decision.NEW_ROW, position)

    def by_meter(self, entry: Entry, may_repeat: bool, same_round: bool) -> Place:
        """Place a message by its usage. With `may_repeat`, an equal message is a new reading and not a duplicate."""
        twins = [index for index in range(self._size) if _equal(self._meters[index], entry.meter)]
        if twins and twins[-1] == self._last_with_meter() and may_repeat:
            return Place(Decision.SAME_MOMENT, twins[-1]) if same_round else Place(Decision.NEW_ROW, self._size)
        if any(self.holds(index, entry) for index in twins):
            return Place(Decision.DUPLICATE)
        if twins and self._agrees(twins[-1], entry) and not self._is_of_old_meter(twins[-1]):
            if twins[-1] == self._size - 1 < self._earliest:  # An overhaul has ended that row's life.
                return Place(Decision.NEW_ROW, self._size)
            return self._checked(Decision.SAME_MOMENT, twins[-1])
        position = self.late_position(entry, self._size)
        return Place(Decision.NEW_ROW, self._size if position is None else position)

    def late_position(self, entry: Entry, end: int) -> int | None:
        """Where a reading with no time fits among the rows before `end`. Otherwise the meter's map must explain it."""
        usage = entry.meter + self._offset
        ordered = [(index, own) for index, own in self._usages() if index < end]
        later = []
        while ordered and ordered[-1][1] > usage:
            later.append(ordered.pop())
        if not later:
            return None
        position, next_usage = later[-1]
        readings = sorted({meter for meter in self._meters if abs(meter) < float("inf")} | {entry.meter})
        steps = sorted(higher - lower for lower, higher in pairwise(readings))
        # From two readings alone, no usual step is known.
        reach = self._window * steps[(len(steps) - 1) // 2] if len(steps) > 1 else entry.meter
        if next_usage - usage > reach or position < self._earliest:
            return None
        if ordered and ordered[-1][1] == usage and len(later) > 1 and not self._coarse:
            return None  # That moment has been heard already, with other values.
        near_zero = entry.meter <= NEAR_ZERO * (later[0][1] - self._offset)
        is_new_meter = near_zero and len(later) > _FEW_ROWS and self._resembles(entry, later[0][0], position)
        return None if is_new_meter else position

    def holds(self, index: int, entry: Entry) -> bool:
        """Whether a row has all that the message says."""
        if isnan(self._meters[index]) and not isnan(entry.meter):
            return False
        return all(_is_same(self._cells.item(index, column), cell) for column, cell in entry.cells.items())

    def has_room(self, index: int, entry: Entry) -> bool:
        return all(self._cells.item(index, column)[log.GIVEN_AT] == log.ABSENT for column in entry.cells)

    def _agrees(self, index: int, entry: Entry) -> bool:
        pairs = [(self._cells.item(index, column), cell) for column, cell in entry.cells.items()]
        return all(known[log.GIVEN_AT] == log.ABSENT or _is_same(known, cell) for known, cell in pairs)

    def _stamps(self, index: int, entry: Entry) -> list[int]:
        return [self._cells.item(index, column)[log.STAMP_AT] for column in entry.cells]

    def _checked(self, decision: Decision, position: int) -> Place:
        return Place(decision, position) if position >= self._earliest else Place(Decision.TOO_OLD)

    def _last_with_meter(self) -> int:
        return max(index for index, meter in enumerate(self._meters) if not isnan(meter))

    def _is_of_old_meter(self, index: int) -> bool:
        row = self._rows[index]
        return row["basis"] == log.READ and not _equal(row["usage"], row["meter"] + self._offset)

    def _passes_all(self, meter: float, position: int) -> bool:
        """Whether the meter is ahead of every row from a position on, so that the clock must have been set back."""
        later = [index for index in range(max(position - 1, 0), self._size) if not isnan(self._meters[index])]
        if not later or (position == 0 and self._offset):
            return False
        return all(meter > self._meters[index] and not self._is_of_old_meter(index) for index in later)

    def _usages(self) -> list[tuple[int, float]]:
        """The position and usage of each row that a reading of the meter has put in order."""
        found = []
        for index, (usage, basis) in enumerate(
            zip(self._rows["usage"].tolist(), self._rows["basis"].tolist(), strict=True)
        ):
            read = self._meters[index] + self._offset
            if basis not in _NOT_BELIEVED and not isnan(read):
                found.append((index, usage))
            elif basis == log.DOUBTED and usage < read < float("inf"):
                found.append((index, read))
        return found

    def _resembles(self, entry: Entry, newest: int, then: int) -> bool:
        """Whether each value is much nearer to the newest row's than to that of the row where it would fit."""
        distances = [
            [abs(value - self._cells.item(index, column)[log.VALUE_AT]) for index in (newest, then)]
            for column, (value, _) in entry.cells.items()
        ]
        known = [(now, before) for now, before in distances if not isnan(now + before)]
        return bool(known) and all(now < before / 4 for now, before in known)


def _is_later(time: int, meter: float, entry: Entry) -> bool:
    if time == NO_TIME:
        return meter > entry.meter
    return time > entry.time or (time == entry.time and meter > entry.meter)


def _equal(one: float, other: float) -> bool:
    """A refit takes the meter's offset off each usage again, which may round."""
    return isclose(one, other, rel_tol=1e-12)


def _is_same(known: tuple[float, ...], cell: tuple[float, int]) -> bool:
    (value, given), other = cell, known[log.VALUE_AT]
    return known[log.GIVEN_AT] == given and (other == value or (isnan(other) and isnan(value)))
