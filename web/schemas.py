"""The shapes of the API's answers, for its OpenAPI description. Routes encode their rows without them."""

from __future__ import annotations

from datetime import datetime

from pydantic import BaseModel, Field

from ..core.alarms import AlarmKind, AlarmState, Severity
from ..core.explanation import TrackerExplanation
from ..core.forecast import Status
from ..core.outcome import EventKind
from ..core.readings import Quality
from ..service.backend import ClusterStatus, Connection


class _LifeFields(BaseModel):
    rul: float | None = Field(description="The median life left, in the usage unit. Null if unknown or unbounded.")
    rul_low: float | None = Field(
        description="The low end of its 90 % interval. A stable asset lasts at least this long."
    )
    rul_high: float | None = Field(description="The high end of its 90 % interval.")
    due: datetime | None = Field(description="When the life runs out, at the recent rate of use.")


class StoredForecast(_LifeFields):
    asset: str
    usage: float
    time: datetime | None
    status: Status
    parameter: str | None = Field(description="The one that limits the life.")
    model: str | None
    trusted: bool = Field(description="Such forecasts are within a factor of two at least 95 times in 100.")
    alarm: Severity
    health: float | None = Field(description="1 when new, 0 at a limit.")
    risk: float | None = Field(description="The chance of reaching a limit within the type's horizon.")
    fleet_version: str | None = Field(description="The version of the fleet model that it was made with.")


class ForecastSchema(StoredForecast):
    inspect_in: float | None
    failure_rate: float | None
    survival: float | None
    unlike_fleet: bool
    survival_by_age: float | None


class AssetSchema(ForecastSchema):
    type: str | None
    usage_unit: str
    name: str | None
    site: str | None
    criticality: str | None
    retired: bool


class AlarmSchema(_LifeFields):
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
    unconfirmed: bool = Field(default=False, description="No other reading has confirmed its value yet.")


class TransitionSchema(AlarmSchema):
    """One entry of the alarm journal, with the alarm as it stood afterwards."""

    alarm_id: str
    change: str
    time: datetime | None
    usage: float | None
    user: str | None
    comment: str | None


class ActionResult(BaseModel):
    summary: list[str]
    forecast: ForecastSchema | None
    transitions: list[TransitionSchema]


class ImportResult(BaseModel):
    stored: int


class _SampleFields(BaseModel):
    time: datetime
    asset: str
    parameter: str
    usage: float | None


class StoredReading(_SampleFields):
    value: float | None
    corrected: float | None = Field(description="At the reference conditions.")
    quality: Quality


class Window(_SampleFields):
    count: int
    mean: float
    min: float
    max: float


class _PageFields(BaseModel):
    next: str | None = Field(description="The `cursor` of the following page. Null on the last.")


class ReadingPage(_PageFields):
    rows: list[StoredReading]


class WindowPage(_PageFields):
    rows: list[Window]


class ForecastPage(_PageFields):
    rows: list[StoredForecast]


class TransitionPage(_PageFields):
    rows: list[TransitionSchema]


class Chart(BaseModel):
    rows: list[StoredReading] | list[StoredForecast]


class EventSchema(BaseModel):
    asset: str
    kind: EventKind
    time: datetime
    usage: float
    message: str
    parameter: str | None
    failed: bool = Field(description="An overhaul that followed a failure.")
    user: str | None
    detected: bool = Field(description="An overhaul that nobody declared.")
    undone: bool = Field(description="An overhaul that a person took back.")
    amended: bool = Field(description="An overhaul that a person backdated or changed.")
    superseded: bool = Field(description="A detected overhaul that is undone because a refit no longer finds it.")
    former_name: str | None = Field(description="The asset whose history became this one's, by a rename or a merge.")


class Events(BaseModel):
    rows: list[EventSchema]


class ParameterExplanationSchema(BaseModel):
    name: str
    unit: str
    tracker: TrackerExplanation
    status: Status | None = None
    value: float | None = None
    limit: float | None = None
    model: str | None = None
    trusted: bool | None = None
    rul: float | None = None
    rul_low: float | None = None
    rul_high: float | None = None


class ParameterSettingsSchema(BaseModel):
    name: str
    unit: str
    limits: list[float]
    warning_level: float | None


class Explanation(BaseModel):
    forecast: AssetSchema
    parameters: list[ParameterExplanationSchema] = Field(description="Those with a reading in the present life.")
    settings: list[ParameterSettingsSchema] = Field(description="Of every parameter, as they hold for this asset.")


class RejectSchema(BaseModel):
    id: int
    time: datetime | None
    source: str
    reason: str
    detail: str
    payload: str


class RejectPage(_PageFields):
    rows: list[RejectSchema]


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
