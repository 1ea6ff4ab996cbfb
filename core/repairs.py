"""What people do about an alarm after they have seen it: who takes it on, their notes, and their verdict."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Literal

from .alarms import AlarmKind
from .times import to_iso


class RepairVerdict(StrEnum):
    """What was found at the machine."""

    WORN_AS_FORECAST = "worn_as_forecast"
    LESS_WORN = "less_worn"
    SENSOR_FAULT = "sensor_fault"
    FALSE_ALARM = "false_alarm"


WorkChange = Literal["assigned", "noted", "closed", "reopened"]


@dataclass(frozen=True, slots=True)
class WorkNote:
    """One entry in the log of an alarm's work."""

    id: str
    time: int
    change: WorkChange
    summary: str  # It says in a sentence what changed, and is empty for a plain note.
    user: str | None = None
    text: str | None = None


@dataclass(frozen=True, slots=True)
class AlarmWork:
    """The work on one alarm. It repeats the alarm's subject, because the alarm leaves the store after `keep_for`."""

    alarm_id: str
    asset: str
    kind: AlarmKind
    parameter: str | None
    raised: int | None
    message: str
    assignee: str | None = None
    work_order: str | None = None
    notes: tuple[WorkNote, ...] = ()
    verdict: RepairVerdict | None = None
    closed: int | None = None
    closed_by: str | None = None

    def row(self) -> dict[str, Any]:
        fields = {name: getattr(self, name) for name in self.__slots__}
        times = {name: to_iso(fields[name]) for name in ("raised", "closed") if fields[name] is not None}
        notes = [
            {name: getattr(note, name) for name in note.__slots__} | {"time": to_iso(note.time)} for note in self.notes
        ]
        return fields | times | {"notes": notes}
