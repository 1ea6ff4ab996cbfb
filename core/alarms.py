"""Alarms and the steps of their ISA-18.2 life cycle."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from .times import to_iso

PIPELINE = "_pipeline"  # Wearline reports its own faults under this asset name.


class Severity(StrEnum):
    NONE = "none"
    WARNING = "warning"
    CRITICAL = "critical"


class AlarmKind(StrEnum):
    APPROACHING = "limit_approaching"
    EXCEEDED = "limit_exceeded"
    ACCELERATING = "wear_accelerating"
    LEVEL = "warning_level_passed"
    SENSOR = "sensor_fault"
    STALE = "stale_data"
    BROKER = "broker_lost"
    INFLUXDB = "influxdb_lost"
    BACKLOG = "backlog"
    DISK = "disk"
    TEST = "test"  # A person asked for it, to try a destination.
    OUT_OF_SERVICE = "asset_out_of_service"  # This is not a fault. It keeps a silenced asset on the list.


class AlarmState(StrEnum):
    UNACKNOWLEDGED = "unacknowledged"
    ACKNOWLEDGED = "acknowledged"
    RETURNED = "returned"  # It is back to normal, but nobody has acknowledged it.
    SHELVED = "shelved"
    SUPPRESSED = "suppressed"  # It is held back while the alarm for its root cause is active.
    OUT_OF_SERVICE = "out_of_service"
    NORMAL = "normal"


@dataclass(frozen=True, slots=True)
class Alarm:
    """One occurrence, from being raised until it is back to normal and acknowledged."""

    id: str
    asset: str
    kind: AlarmKind
    severity: Severity
    state: AlarmState
    active: bool  # Its condition still holds.
    message: str
    raised: int | None = None
    parameter: str | None = None
    value: float | None = None
    limit: float | None = None
    rul: float | None = None
    rul_low: float | None = None
    rul_high: float | None = None
    due: int | None = None
    action: str | None = None
    shelved_until: int | None = None
    escalated: bool = False  # It is critical, and has been left unacknowledged for too long.
    unconfirmed: bool = False  # It rests on a value that no other reading has confirmed yet.

    def row(self) -> dict[str, Any]:
        fields = {name: getattr(self, name) for name in self.__slots__}
        times = {name: to_iso(fields[name]) for name in ("raised", "due", "shelved_until") if fields[name] is not None}
        return fields | times


@dataclass(frozen=True, slots=True)
class Transition:
    """One entry of the alarm journal. Its `id` is the same however often it is decided or sent."""

    id: str
    change: str  # This is a word such as raised, escalated, cleared, acknowledged or shelved.
    alarm: Alarm  # This is the alarm after the change.
    time: int | None  # Each of an asset's transitions has a later time than the one before.
    usage: float | None = None
    user: str | None = None
    comment: str | None = None

    def row(self) -> dict[str, Any]:
        """The flat form shared by MQTT, webhooks and the HTTP API."""
        return self.alarm.row() | {
            "id": self.id,
            "alarm_id": self.alarm.id,
            "change": self.change,
            "time": None if self.time is None else to_iso(self.time),
            "usage": self.usage,
            "user": self.user,
            "comment": self.comment,
        }
