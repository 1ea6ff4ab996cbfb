"""The shapes of the API's answers, for its OpenAPI description. Routes encode their rows without them."""

from __future__ import annotations

from datetime import datetime

from pydantic import BaseModel, Field

from ..core.alarms import AlarmKind, AlarmState, Severity
from ..core.explanation import TrackerExplanation
from ..core.forecast import Status
from ..core.outcome import EventKind
from ..core.readings import Quality
from ..service.station import ClusterStatus, Connection


class _Life(BaseModel):
    rul: float | None = Field(description="The median life left, in the usage unit. Null if unknown or unbounded.")
    rul_low: float | None = Field(description="The low end of its 90 % interval.")
    rul_high: float | None = Field(description="The high end of its 90 % interval.")
    due: datetime | None = Field(description="When the life runs out, at the recent rate of use.")


class StoredForecast(_Life):
    asset: str
    usage: float
    time: datetime | None
    status: Status
    parameter: str | None = Field(description="The one that limits the life.")
    model: str | None
    trusted: bool = Field(description="The forecast passes its retrospective checks.")
    alarm: Severity
    health: float | None = Field(description="1 when new, 0 at a limit.")
    risk: float | None = Field(description="The chance of reaching a limit within the type's horizon.")


class Forecast(StoredForecast):
    inspect_in: float | None
    failure_rate: float | None
    survival: float | None
    unlike_fleet: bool


class Asset(Forecast):
    type: str | None
    usage_unit: str


class Alarm(_Life):
    id: str
    asset: str
    kind: AlarmKind
    severity: Severity
    state: AlarmState
    active: bool = Field(description="Its condition still holds.")
    message: str
    raised: datetime | None
    parameter: str | None
    value: float | None
    limit: float | None
    action: str | None
    shelved_until: datetime | None
    escalated: bool = Field(description="Critical, and left unacknowledged too long.")


class Transition(Alarm):
    """One entry of the alarm journal, with the alarm as it stood afterwards."""

    alarm_id: str
    change: str
    time: datetime | None
    usage: float | None
    user: str | None
    comment: str | None


class ActionResult(BaseModel):
    summary: list[str]
    forecast: Forecast | None
    transitions: list[Transition]


class ImportResult(BaseModel):
    stored: int


class _Sample(BaseModel):
    time: datetime
    asset: str
    parameter: str
    usage: float | None


class StoredReading(_Sample):
    value: float | None
    corrected: float | None = Field(description="At the reference conditions.")
    quality: Quality


class Window(_Sample):
    count: int
    mean: float
    min: float
    max: float


class _Page(BaseModel):
    next: str | None = Field(description="The `cursor` of the following page. Null on the last.")


class ReadingPage(_Page):
    rows: list[StoredReading]


class WindowPage(_Page):
    rows: list[Window]


class ForecastPage(_Page):
    rows: list[StoredForecast]


class TransitionPage(_Page):
    rows: list[Transition]


class Chart(BaseModel):
    rows: list[StoredReading] | list[StoredForecast]


class Event(BaseModel):
    asset: str
    kind: EventKind
    time: datetime
    usage: float
    message: str
    parameter: str | None
    failed: bool = Field(description="An overhaul that followed a failure.")
    user: str | None
    detected: bool = Field(description="An overhaul that nobody declared.")


class Events(BaseModel):
    rows: list[Event]


class ParameterExplanation(BaseModel):
    name: str
    unit: str
    tracker: TrackerExplanation
    status: Status | None = None
    value: float | None = None
    limit: float | None = None
    trusted: bool | None = None
    rul: float | None = None
    rul_low: float | None = None
    rul_high: float | None = None


class Explanation(BaseModel):
    forecast: Asset
    parameters: list[ParameterExplanation]


class Reject(BaseModel):
    id: int
    time: datetime | None
    source: str
    reason: str
    detail: str
    payload: str


class RejectPage(_Page):
    rows: list[Reject]


class System(BaseModel):
    alive: bool
    ready: bool
    started: datetime
    broker: str
    connections: list[Connection]
    counts: dict[str, int] = Field(description="Since the start.")
    rejects: dict[str, int] = Field(description="By reason, since the store was made.")
    simulated: bool
    cluster: ClusterStatus | None
