"""What one step of the engine produced."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum

from msgspec import Struct, field

from .alarms import Transition
from .forecast import Forecast
from .readings import Measurement, Reject


class EventKind(StrEnum):
    LEADER_CHANGED = "leader_changed"
    OVERHAUL = "overhaul"
    METER_REPLACED = "meter_replaced"
    UNLIKE_FLEET = "unlike_fleet"
    MERGED = "merged"  # The history of `former_name` became this asset's, by a rename or a merge.
    CORRECTION = "correction"  # A person changed an overhaul or struck out a reading.


@dataclass(frozen=True, slots=True)
class Event:
    """Something in an asset's history that is worth a mark on its chart, but no alarm."""

    asset: str
    kind: EventKind
    time: int | None
    usage: float
    message: str
    parameter: str | None = None
    failed: bool = False  # The overhaul followed a failure.
    user: str | None = None
    detected: bool = False  # The readings showed this overhaul. If it is False, somebody declared the overhaul.
    undone: bool = False  # Somebody has said that this overhaul did not happen.
    amended: bool = False  # It comes from a correction, so it replaces the stored event of the same moment.
    former_name: str | None = None
    superseded: bool = False  # It is undone because a refit no longer detects it, and not by a person.


class Outcome(Struct):
    """The results of one step. They are stored in one commit, and then delivered."""

    measurements: list[Measurement] = field(default_factory=list)
    forecasts: list[Forecast] = field(default_factory=list)
    transitions: list[Transition] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)

    @property
    def forecast(self) -> Forecast | None:
        """The latest forecast. It is None after a duplicate or a refused reading."""
        return self.forecasts[-1] if self.forecasts else None

    def extend(self, other: Outcome) -> None:
        self.measurements += other.measurements
        self.forecasts += other.forecasts
        self.transitions += other.transitions
        self.events += other.events
        self.rejects += other.rejects

    def __bool__(self) -> bool:
        return bool(self.measurements or self.forecasts or self.transitions or self.events or self.rejects)
