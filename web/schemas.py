"""The shapes of the API's answers, for its OpenAPI description. Routes encode their rows without them."""

from __future__ import annotations

from datetime import datetime

from pydantic import BaseModel, Field

from ..core.alarms import AlarmKind, AlarmState, Severity
from ..core.forecast import Status
from ..core.readings import Quality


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
