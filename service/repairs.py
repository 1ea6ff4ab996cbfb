"""Changing and listing the work on alarms."""

from __future__ import annotations

from dataclasses import replace

from ..core.alarms import AlarmKind
from ..core.commands import AlarmWorkChange
from ..core.config import Config
from ..core.errors import InputError
from ..core.limits import COMMENT_LENGTH, NAME_LENGTH
from ..core.repairs import AlarmWork, WorkChange, WorkNote
from ..core.times import DAY
from ..storage.alarm_work import alarms_ended_since, all_work, no_work
from ..storage.reader import StoreReader

_MOST_NOTES = 200
_VERDICT_AWAITED_FOR = 30 * DAY
# These are about a machine or its sensor, so somebody who went there can say whether they were right.
_JUDGED_KINDS = (AlarmKind.APPROACHING, AlarmKind.EXCEEDED, AlarmKind.LEVEL, AlarmKind.ACCELERATING, AlarmKind.SENSOR)


def changed_work(work: AlarmWork, change: AlarmWorkChange, now: int) -> AlarmWork:
    """The work with one more entry in its log, or as it is if the change says nothing new."""
    _check(work, change)
    if any(note.id == change.id for note in work.notes):
        return work
    sentences: list[str] = []
    kind: WorkChange = "noted"
    if change.work_order is not None and (number := change.work_order.strip() or None) != work.work_order:
        work = replace(work, work_order=number)
        sentences.append(f"Work order {number}." if number else "The work order was removed.")
    if change.assignee is not None and (person := change.assignee.strip() or None) != work.assignee:
        work, kind = replace(work, assignee=person), "assigned"
        sentences.insert(0, f"Assigned to {person}." if person else "No longer assigned.")
    if change.verdict and change.verdict != work.verdict:
        work, kind = replace(work, verdict=change.verdict, closed=now, closed_by=change.user), "closed"
        sentences.append(f"Closed: {change.verdict.replace('_', ' ')}.")
    if change.reopen and work.verdict:
        work, kind = replace(work, verdict=None, closed=None, closed_by=None), "reopened"
        sentences.append("Opened again.")
    if not sentences and not change.comment:
        return work
    note = WorkNote(change.id, now, kind, " ".join(sentences), change.user, change.comment)
    return replace(work, notes=(*work.notes, note))


def list_work(
    reader: StoreReader, config: Config, now: int, *, closed: bool, asset: str | None = None
) -> list[AlarmWork]:
    """Closed work with the latest verdict first, or else open work with the latest alarm first.

    Open work includes the recently ended alarms that nobody has worked on, since they still lack a verdict.
    """
    found = {work.alarm_id: work for work in all_work(reader)}
    for alarm in () if closed else alarms_ended_since(reader, now - _VERDICT_AWAITED_FOR):
        if alarm.kind in _JUDGED_KINDS:
            found.setdefault(alarm.id, no_work(alarm))
    # An asset may have been renamed since its alarm.
    named = [replace(work, asset=config.register.main_name(work.asset)) for work in found.values()]
    wanted = [work for work in named if bool(work.verdict) == closed and asset in (None, work.asset)]
    return sorted(wanted, key=lambda work: (work.closed or work.raised or 0, work.alarm_id), reverse=True)


def _check(work: AlarmWork, change: AlarmWorkChange) -> None:
    names = (change.user, change.assignee, change.work_order)
    if len(change.comment or "") > COMMENT_LENGTH or any(len(name or "") > NAME_LENGTH for name in names):
        raise InputError(f"A note may have {COMMENT_LENGTH:,} characters, and a name or work order {NAME_LENGTH}.")
    if change.verdict and change.reopen:
        raise InputError("Give a verdict or open the work again, not both.")
    if len(work.notes) >= _MOST_NOTES and (work.verdict or not change.verdict):
        raise InputError(f"This alarm has {_MOST_NOTES} notes, which is the limit. It can still be closed once.")
