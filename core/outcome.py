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


@dataclass(frozen=True, slots=True)
class Event:
    """Something in an asset's history that is worth a mark on its chart, but no alarm."""

    asset: str
    kind: EventKind
    time: int | None
    usage: float
    message: str
    parameter: str | None = None
    failed: bool = False  # an overhaul that followed a failure
    user: str | None = None
    detected: bool = False  # an overhaul that the readings showed; otherwise somebody declared it


class Outcome(Struct):
    """Stored in one commit, and then delivered."""

    measurements: list[Measurement] = field(default_factory=list)
    forecasts: list[Forecast] = field(default_factory=list)
    transitions: list[Transition] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)

    @property
    def forecast(self) -> Forecast | None:
        """The latest forecast; None after a duplicate or a refused reading."""
        return self.forecasts[-1] if self.forecasts else None

    def extend(self, other: Outcome) -> None:
        self.measurements += other.measurements
        self.forecasts += other.forecasts
        self.transitions += other.transitions
        self.events += other.events
        self.rejects += other.rejects

    def __bool__(self) -> bool:
        return bool(self.measurements or self.forecasts or self.transitions or self.events or self.rejects)
