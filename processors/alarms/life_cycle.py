"""One asset's alarms and their ISA-18.2 life cycle. Nothing here knows why an alarm is raised."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from hashlib import blake2b
from typing import NamedTuple

from msgspec import Struct, field

from ...core.alarms import Alarm, AlarmKind, AlarmState, Severity, Transition

_WEAR_KINDS = (AlarmKind.APPROACHING, AlarmKind.EXCEEDED, AlarmKind.ACCELERATING)


class Finding(NamedTuple):
    """The evidence for an alarm, under the names that `Alarm` gives it."""

    severity: Severity
    message: str
    parameter: str | None = None
    value: float | None = None
    limit: float | None = None
    rul: float | None = None
    rul_low: float | None = None
    rul_high: float | None = None
    due: int | None = None
    action: str | None = None


class Moment(Struct, frozen=True, gc=False):
    time: int | None
    usage: float | None = None
    user: str | None = None
    comment: str | None = None


class Occurrence(Struct, array_like=True):
    alarm: Alarm
    subject: str  # the parameter it is about; empty for the whole asset
    steps: int = 0
    acknowledged: bool = False
    suppressed: bool = False
    out_of_service: bool = False
    announced: int | None = None  # when it last became unacknowledged


class Register(Struct, array_like=True):
    """The open alarms of one asset. Each change is added to `journal`, which the caller takes."""

    asset: str
    open: dict[str, Occurrence] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    last_time: int | None = None
    journal: list[Transition] = field(default_factory=list)

    def find(self, kind: AlarmKind, subject: str = "") -> Occurrence | None:
        return self.open.get(_key(kind, subject)) if self.open else None

    def active(self, kind: AlarmKind, subject: str = "") -> Alarm | None:
        occurrence = self.find(kind, subject)
        return occurrence.alarm if occurrence and occurrence.alarm.active else None

    def wear_severity(self) -> Severity:
        highest = Severity.NONE
        for occurrence in self.open.values():
            alarm = occurrence.alarm
            if alarm.active and alarm.kind in _WEAR_KINDS and highest is not Severity.CRITICAL:
                highest = alarm.severity
        return highest

    def raise_(self, kind: AlarmKind, subject: str, finding: Finding, moment: Moment) -> None:
        """Raise the alarm, or move an active one to the finding's severity."""
        occurrence = self.find(kind, subject) or self._open(kind, subject, moment)
        before = occurrence.alarm
        if before.active and before.severity is finding.severity:
            return
        change = "raised" if not before.active else "worsened" if finding.severity is Severity.CRITICAL else "eased"
        if before.active:
            finding = finding._replace(parameter=before.parameter)  # destinations know the alarm by it
        occurrence.alarm = replace(before, active=True, **finding._asdict())
        if change != "eased":
            occurrence.acknowledged = False
        if not before.active:
            occurrence.alarm = replace(occurrence.alarm, escalated=False)
        occurrence.suppressed = self._has_root_cause(occurrence)
        self._record(occurrence, change, moment)
        self._follow_root_causes(moment)

    def clear(self, kind: AlarmKind, subject: str, moment: Moment) -> None:
        if occurrence := self.find(kind, subject):
            self.clear_all([occurrence], moment)

    def clear_all(self, occurrences: list[Occurrence], moment: Moment) -> None:
        for occurrence in occurrences:
            if occurrence.alarm.active:
                occurrence.alarm = replace(occurrence.alarm, active=False)
                # Its root cause is there to be acknowledged instead.
                occurrence.acknowledged |= occurrence.suppressed
                self._record(occurrence, "cleared", moment)
        self._follow_root_causes(moment)

    def acknowledge(self, occurrence: Occurrence, moment: Moment) -> None:
        if occurrence.alarm.state in (AlarmState.UNACKNOWLEDGED, AlarmState.RETURNED):
            occurrence.acknowledged = True
            self._record(occurrence, "acknowledged", moment)

    def shelve(self, occurrence: Occurrence, until: int, moment: Moment) -> None:
        if not occurrence.out_of_service and occurrence.alarm.shelved_until != until:
            occurrence.alarm = replace(occurrence.alarm, shelved_until=until)
            self._record(occurrence, "shelved", moment)

    def unshelve(self, occurrence: Occurrence, moment: Moment) -> None:
        if occurrence.alarm.shelved_until is not None:
            occurrence.alarm = replace(occurrence.alarm, shelved_until=None)
            self._bring_back(occurrence, "unshelved", moment)

    def remove_from_service(self, occurrence: Occurrence, moment: Moment) -> None:
        if not occurrence.out_of_service:
            occurrence.out_of_service = True
            occurrence.alarm = replace(occurrence.alarm, shelved_until=None)
            self._record(occurrence, "removed_from_service", moment)

    def return_to_service(self, occurrence: Occurrence, moment: Moment) -> None:
        if occurrence.out_of_service:
            occurrence.out_of_service = False
            self._bring_back(occurrence, "returned_to_service", moment)

    def mark_out_of_service(self, moment: Moment) -> None:
        """Open the entry under which the asset's later alarms start out of service."""
        if not self.find(AlarmKind.OUT_OF_SERVICE):
            marker = self._open(AlarmKind.OUT_OF_SERVICE, "", moment)
            marker.alarm = replace(marker.alarm, message=f"{self.asset} is out of service: its alarms notify nobody.")
            self.remove_from_service(marker, moment)

    def run_timers(self, now: int, escalate_after: int) -> None:
        for occurrence in list(self.open.values()):
            until = occurrence.alarm.shelved_until
            if until is not None and now >= until:
                self.unshelve(occurrence, Moment(now, comment="The shelf time ran out."))
            elif _may_escalate(occurrence) and now >= (occurrence.announced or 0) + escalate_after:
                occurrence.alarm = replace(occurrence.alarm, escalated=True)
                self._record(occurrence, "escalated", Moment(now, comment="Nobody has acknowledged it."))

    def timers(self, escalate_after: int) -> Iterator[int]:
        for occurrence in self.open.values():
            if occurrence.alarm.shelved_until is not None:
                yield occurrence.alarm.shelved_until
            elif _may_escalate(occurrence):
                yield (occurrence.announced or 0) + escalate_after

    def _open(self, kind: AlarmKind, subject: str, moment: Moment) -> Occurrence:
        key = _key(kind, subject)
        self.counts[key] = self.counts.get(key, 0) + 1
        identity = _digest(6, self.asset, key, self.counts[key], None if moment.usage is None else float(moment.usage))
        alarm = Alarm(identity, self.asset, kind, Severity.NONE, AlarmState.NORMAL, False, "", moment.time)
        self.open[key] = Occurrence(alarm, subject, out_of_service=self.find(AlarmKind.OUT_OF_SERVICE) is not None)
        return self.open[key]

    def _bring_back(self, occurrence: Occurrence, change: str, moment: Moment) -> None:
        """An alarm that still holds is announced anew, and one that ended meanwhile is closed."""
        occurrence.acknowledged = not occurrence.alarm.active
        self._record(occurrence, change, moment)

    def _has_root_cause(self, occurrence: Occurrence) -> bool:
        kind, subject = occurrence.alarm.kind, occurrence.subject
        if kind in (AlarmKind.APPROACHING, AlarmKind.ACCELERATING):
            return self.active(AlarmKind.EXCEEDED, subject) is not None
        if kind is AlarmKind.STALE and subject:
            return self.active(AlarmKind.STALE) is not None
        return False

    def _follow_root_causes(self, moment: Moment) -> None:
        for occurrence in list(self.open.values()):
            if occurrence.alarm.active and occurrence.suppressed != self._has_root_cause(occurrence):
                occurrence.suppressed = not occurrence.suppressed
                change = "suppressed" if occurrence.suppressed else "unsuppressed"
                self._record(occurrence, change, Moment(moment.time, moment.usage))

    def _record(self, occurrence: Occurrence, change: str, moment: Moment) -> None:
        time = moment.time
        if time is not None:
            time = self.last_time = time if self.last_time is None else max(time, self.last_time + 1)
        state = _state(occurrence)
        if state is AlarmState.UNACKNOWLEDGED and change != "escalated":
            occurrence.announced = moment.time
        alarm = occurrence.alarm = replace(occurrence.alarm, state=state)
        occurrence.steps += 1
        identity = _digest(12, self.asset, alarm.id, occurrence.steps, change)
        self.journal.append(Transition(identity, change, alarm, time, moment.usage, moment.user, moment.comment))
        if state is AlarmState.NORMAL:
            del self.open[_key(alarm.kind, occurrence.subject)]


def _state(occurrence: Occurrence) -> AlarmState:
    if occurrence.out_of_service:
        return AlarmState.OUT_OF_SERVICE
    if occurrence.alarm.shelved_until is not None:
        return AlarmState.SHELVED
    if not occurrence.alarm.active:
        return AlarmState.NORMAL if occurrence.acknowledged else AlarmState.RETURNED
    if occurrence.suppressed:
        return AlarmState.SUPPRESSED
    return AlarmState.ACKNOWLEDGED if occurrence.acknowledged else AlarmState.UNACKNOWLEDGED


def _may_escalate(occurrence: Occurrence) -> bool:
    alarm = occurrence.alarm
    return alarm.state is AlarmState.UNACKNOWLEDGED and alarm.severity is Severity.CRITICAL and not alarm.escalated


def _key(kind: AlarmKind, subject: str) -> str:
    return kind + "/" + subject


def _digest(size: int, *parts: object) -> str:
    return blake2b(ascii(parts).encode(), digest_size=size).hexdigest()
