"""One parameter's values through compensation, the screen and the limit check, in compiled code."""

from __future__ import annotations

from math import nan

import numpy as np

from .alarm.limit_check import (
    LIMIT_CHECK,
    accepted_beyond,
    count_beyond,
    forget_values,
    note_accepted,
    note_mode,
    note_valid,
)
from .compensate import regression, uncertainty
from .compensate import stage as compensation
from .compensate.regression import REGRESSION
from .compiled import compiled, inner
from .limits import wear_of
from .records import Record, Records
from .screen import change_point
from .screen.change_point import CHANGE, PRESENT, STEP_READINGS
from .screen.gate import nominal_of
from .screen.sensor import SENSOR, sensor_fault
from .sequence import log

_STEADY_RUN = 5  # A trend of this many changes in one direction needs no confirming at the limit.
_RESTING = 0.1  # A value rests after a jump if it moves by less than this share of the jump.

FactFields = tuple[int, float, float, int, bool, bool, float, float, bool, bool, int, int, int]
# What one row did: the facts after it, the reason for its value's quality or `NO_VALUE`, and the usage and value to
# learn, which are NaN if there is nothing to learn.
Step = tuple[FactFields, int, float, float]
NO_VALUE = -1
SERIES = np.dtype([("regression", REGRESSION), ("sensor", SENSOR), ("change", CHANGE), ("limit", LIMIT_CHECK)])


@compiled
def run(
    series: Records, filters: Records, held: Records, table: Records | None, all_settings: Records,
    rows: Records, cells: Records, first: int, start: int, stop: int, equivalents: Records, points: Records,
    with_steps: bool,
) -> tuple[int, int, bool, int, FactFields, list[Step]]:  # fmt: skip
    """Judge the rows from `start` on, until `stop` or until the change-point test releases held values.

    `table` is None for a parameter with no conditions, whose code is then compiled without the compensate stage.
    `equivalents` ends with the row before `stop`. The usages and values to learn are put in `points`.
    Returns the next row, the number of points, whether they replace the whole record, the test's last decision, and
    the fields of `SeriesFacts`. `with_steps` also gives each row's step, and stops at a row that replaces the record.
    """
    state, settings = series[0], all_settings[0]
    count, revised, decision, index = 0, False, change_point.PASSED, start
    steps = []
    while index < stop and decision <= change_point.HELD and not (with_steps and revised):
        row, cell, known = rows[index], cells[index, settings.column], count
        note_mode(state.limit, row.mode)
        if cell.given != log.ABSENT:
            point = held[state.change.held]
            point.row, point.stamp, point.stored_usage = first + index, cell.stamp, row.usage
            point.usage, point.raw, point.value = equivalents[len(equivalents) - (stop - index)], cell.value, cell.value
            point.learnable, point.no_overhaul = row.basis < log.STANDING, row.no_overhaul
            cell.reason, cell.corrected = _check(state, filters[PRESENT], settings, row, cell), nan
            if cell.reason == log.ACCEPTED:
                decision, count, afresh = _screen_value(
                    state, filters, held, table, settings, row, cells[index], points, count
                )
                revised = revised or afresh
        if with_steps:
            usage, value = (points[0, known], points[1, known]) if count > known else (nan, nan)
            reason = NO_VALUE if cell.given == log.ABSENT else int(cell.reason)
            steps.append((_facts(state, filters, table, settings), reason, usage, value))
        index += 1
    return index, count, revised, decision, _facts(state, filters, table, settings), steps


@inner
def _check(state: Record, screen: Record, settings: Record, row: Record, cell: Record) -> int:
    if cell.given == log.FLAGGED_BAD:
        return log.BAD
    if row.mode == log.STOPPED:
        return log.MACHINE_STOPPED
    if cell.given == log.NOT_VALID:
        return log.INVALID
    return sensor_fault(state.sensor, screen, settings, cell.value, row.usage)


@inner
def _screen_value(
    state: Record, filters: Records, held: Records, table: Records | None, settings: Record, row: Record,
    cells: Records, points: Records, count: int,
) -> tuple[int, int, bool]:  # fmt: skip
    """Returns the change-point test's decision, the new number of points, and whether they replace the record."""
    screen, fit, check = filters[PRESENT], state.regression, state.limit
    cell, point = cells[settings.column], held[state.change.held]
    cause, revised = uncertainty.SURE, 0
    if table is not None:
        is_beyond = count_beyond(check, settings, nominal_of(screen, settings)) == STEP_READINGS
        cause, revised = compensation.correct(fit, table, screen, settings, row, cells, point, is_beyond, points)
        if revised:
            _forget_old_correction(state)
        if cause >= uncertainty.UNKNOWN:
            cell.reason, check.explained = log.UNKNOWN_CONDITIONS, True
            check.excused = point.raw if cause == uncertainty.EXCUSED else nan
            return change_point.HELD, count, False
        cell.corrected = point.value
        if cause == uncertainty.EXPLAINED and not compensation.now_fits(screen, settings, point.value):
            cell.reason, check.explained, check.excused = log.EXPLAINED, True, nan
            return change_point.HELD, revised or count, revised > 0
    value, usage, number = point.value, point.usage, point.row
    inside = (
        wear_of(
            settings, value, nominal_of(screen, settings) if screen.count or not np.isnan(settings.nominal) else value
        )
        < 1
    )
    if not (row.basis == log.TOO_OLD and inside):  # An old value contradicts no newer one.
        note_valid(check, value, row.mode)
    if row.basis == log.TOO_OLD or (row.basis == log.DOUBTED and inside and not state.change.held):
        return change_point.HELD, revised or count, revised > 0
    before = screen.value if screen.count else value
    renewable = True
    if table is not None:
        renewable = compensation.may_renew(fit, table)
    decision, released = change_point.judge(state.change, filters, held, settings, renewable), state.change.released
    for index in range(released):
        note_accepted(check, held[index].value)
    if decision == change_point.HELD or (released and held[released - 1].row != number):
        cell.reason = log.JUMP
    elif not released:
        note_accepted(check, value)
    if decision == change_point.PASSED and row.basis < log.STANDING and not revised:
        points[0, count], points[1, count] = usage, value
        count += 1
    if decision == change_point.HELD:
        return decision, revised or count, revised > 0
    if table is not None:
        if decision > change_point.RELEASED:
            fit.steps += screen.value - before
        if decision in (change_point.RENEWED, change_point.FALSE_START):
            regression.forget_record(fit, table)
        if cell.reason == log.ACCEPTED:
            may_revise = decision == change_point.PASSED
            again = compensation.learn_accepted(fit, table, screen, settings, row, cause, may_revise, points)
            if again:
                _forget_old_correction(state)
                note_valid(check, screen.value, row.mode)
                note_accepted(check, screen.value)
            revised = again or revised
    return decision, revised or count, revised > 0


@inner
def _forget_old_correction(state: Record) -> None:
    state.change.undo_for = 0
    forget_values(state.limit)


@inner
def _facts(state: Record, filters: Records, table: Records | None, settings: Record) -> FactFields:
    screen, change, check = filters[PRESENT], state.change, state.limit
    nominal = nominal_of(screen, settings)
    beyond = count_beyond(check, settings, nominal) if settings.has_limit else 0
    steady = beyond > 0 and screen.run >= _STEADY_RUN and not change.held and check.accepted[0] == check.valid[0]
    jump = abs(screen.value - filters[change_point.EARLIER].value)
    rests = change.undo_for > 0 and change.was_step and abs(screen.value - screen.level) < _RESTING * jump
    spread = in_step = uncertainty.STEADY
    if table is not None:
        spread, in_step = uncertainty.spread_of_conditions(state.regression, table)
    return (
        screen.count, screen.usage, change.raw, beyond, steady, accepted_beyond(check, settings, nominal),
        check.valid[0] if beyond and not check.explained else nan, check.excused, state.sensor.repeats > 0, rests,
        state.regression.learnt, spread, in_step,
    )  # fmt: skip
