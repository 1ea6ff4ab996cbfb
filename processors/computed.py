"""Filling in the log's computed parameters, whose inputs may come in separate messages."""

from __future__ import annotations

from math import isnan, nan
from typing import TYPE_CHECKING

import numpy as np
from msgspec import Struct, field

from ..core.batches import NO_TIME
from ..core.times import DAY, SECOND
from .sequence import log
from .sequence.log import Log
from .settings import TypeSettings

if TYPE_CHECKING:
    from ..core.formulas import Formula

# Inputs are out of step if the wait within a set is this many times longer than the pause before it.
_OUT_OF_STEP = 4
# A silent input holds its value for about as long as it takes to raise its `stale_data` alarm.
_SILENCES_HELD, _VALUES_TO_LEARN, _SHORTEST_HOLD = 3, 4, 300 * SECOND


class InputSilence(Struct, array_like=True, gc=False):
    """How long one input has been missing while the other inputs were heard. A stopped machine adds nothing to it."""

    heard: int = 0  # This counts its values, up to `_VALUES_TO_LEARN`.
    since: int = NO_TIME  # This is the time of the first row that lacked it, or NO_TIME if the last row had it.
    longest: int = 0  # This is the longest silence that has ended.

    def end(self, time: int, values: int = 1) -> None:
        if NO_TIME not in (time, self.since):
            self.longest = max(self.longest, time - self.since)
        self.heard, self.since = min(self.heard + values, _VALUES_TO_LEARN), NO_TIME

    def is_too_long(self, time: int, fixed: int | None) -> bool:
        learnt = max(_SILENCES_HELD * self.longest, _SHORTEST_HOLD if self.heard >= _VALUES_TO_LEARN else DAY)
        return NO_TIME not in (time, self.since) and time - self.since > (fixed or learnt)


class Inputs(Struct, array_like=True, gc=False):
    """What one computed parameter remembers.

    A value is computed once every input has been heard afresh. If one is heard twice first, the others are slower or
    are published only on change, and their last values hold for a time. An input that is not valid, or that has
    been silent for too long, gives no value.
    """

    last: dict[str, float] = field(default_factory=dict)
    fresh: list[str] = field(default_factory=list)
    earlier: dict[str, float] | None = None  # The inputs at the last value, for an expression with `increase`.
    opened: int = NO_TIME  # When the first of the fresh inputs was heard.
    closed: int = NO_TIME  # When the set before them became complete.
    silences: dict[str, InputSilence] = field(default_factory=dict)

    def fill(self, name: str, settings: TypeSettings, recent: Log, start: int, stop: int) -> None:
        if start == stop:
            return
        formula, rows, cells = settings.formulas[name], recent.rows[start:stop], recent.cells[start:stop]
        measured = [each for each in formula.inputs if each != "usage"]
        own = cells[:, [settings.columns[each] for each in measured]]
        heard = own["given"] != log.ABSENT
        numbers = np.where(own["given"] == log.GIVEN, own["value"], nan)
        if formula.over is None and heard.all():
            values = formula({"usage": rows["usage"], **dict(zip(measured, numbers.T, strict=True))})
            self.last, self.fresh = dict(zip(measured, numbers[-1].tolist(), strict=True)), []
            self.closed = int(rows["time"][-1])
            for each in measured:
                self.silences.setdefault(each, InputSilence()).end(int(rows["time"][0]), len(rows))
        else:
            each_row = zip(heard.tolist(), numbers.tolist(), rows["usage"].tolist(), rows["time"].tolist(), strict=True)
            values = np.array([self._next(formula, measured, settings.inputs_hold_for, *row) for row in each_row])
        target, known = cells[:, settings.columns[name]], np.abs(values) < log.LARGEST
        target["reported"][known & (target["value"] != values)] = log.UNREPORTED
        target["value"] = values
        target["stamp"] = np.where(heard, own["stamp"], 2**63 - 1).min(axis=1) if measured else rows["time"]
        valid = (
            [settings.is_valid(name, value) for value in target["value"].tolist()] if name in settings.checked else True
        )
        target["given"] = np.where(known, np.where(valid, log.GIVEN, log.NOT_VALID), log.ABSENT)

    def _is_due(self, names: list[str], news: dict[str, float], time: int) -> bool:
        """Take up the inputs that one row holds, and say whether a value is now to be computed."""
        again = any(name in self.fresh for name in news)
        # After a lost message, each set would pair one cycle's last input with the next cycle's first.
        is_timed = NO_TIME not in (time, self.opened, self.closed)
        if news and not again and is_timed and time - self.opened > _OUT_OF_STEP * (self.opened - self.closed):
            self.fresh = []
        if news and not self.fresh:
            self.opened = time
        self.last |= news
        self.fresh = [name for name in names if name in news or name in self.fresh]
        if len(self.fresh) < len(names):
            return again and len(self.last) == len(names)
        self.fresh, self.closed = [], time
        return True

    def _note_silences(self, names: list[str], news: dict[str, float], time: int) -> None:
        for name in names if news else ():
            silence = self.silences.setdefault(name, InputSilence())
            if name in news:
                silence.end(time)
            elif silence.since == NO_TIME:
                silence.since = time

    def _next(
        self,
        formula: Formula,
        names: list[str],
        hold_for: int | None,
        heard: list[bool],
        numbers: list[float],
        usage: float,
        time: int,
    ) -> float:
        news = {name: number for name, is_heard, number in zip(names, heard, numbers, strict=True) if is_heard}
        self._note_silences(names, news, time)
        if not self._is_due(names, news, time):
            return nan
        if any(silence.is_too_long(time, hold_for) for silence in self.silences.values()):
            return nan
        if any(isnan(number) for number in self.last.values()):
            return nan
        inputs, earlier = self.last | {"usage": usage}, self.earlier
        if formula.over is None:
            return float(formula(inputs))
        if earlier is not None and not usage - earlier["usage"] >= max(formula.over, 1e-300):
            return nan
        self.earlier = inputs
        return nan if earlier is None else float(formula(inputs, earlier))
