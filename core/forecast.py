"""What Wearline says of an asset's remaining life."""

from __future__ import annotations

from enum import StrEnum
from math import inf
from typing import Any

from msgspec import Struct

from .alarms import Severity
from .life import Life
from .times import to_iso


class Status(StrEnum):
    LEARNING = "learning"
    STABLE = "stable"
    DEGRADING = "degrading"
    EXCEEDED = "exceeded"


class ParameterForecast(Struct, frozen=True, gc=False):
    """One parameter's part in a forecast, and the evidence that alarms are decided on."""

    name: str
    status: Status
    value: float  # the latest accepted reading
    level: float  # the present value, without noise and at the reference conditions
    limit: float | None = None
    life: Life | None = None
    model: str | None = None
    trusted: bool = False
    wear: float = 0.0  # 0 at nominal, 1 at the limit
    monotony: float = 0.0  # -1 to 1: how steadily the record moves toward the limit
    span: float = 0.0  # usage covered by the record
    count: int = 0
    accelerating: bool = False
    retro_error: float | None = None  # of recent retrospective forecasts, in the parameter's unit
    solo_life: Life | None = None  # from its own record alone, where `life` is the fleet's
    has_precedent: bool = False  # units of its fleet wore out about this young


class Forecast(Struct, frozen=True, gc=False):
    """An asset's outlook after one reading. Lives and intervals are in its usage unit."""

    asset: str
    usage: float
    time: int | None  # rises with each of an asset's forecasts, by a nanosecond where readings share a time
    status: Status
    life: Life | None = None
    parameter: str | None = None
    model: str | None = None
    trusted: bool = False
    alarm: Severity = Severity.NONE
    health: float | None = None  # 1 when new, 0 at a limit
    risk: float | None = None  # the chance of reaching a limit within the type's horizon
    usage_rate: float | None = None  # recent usage in a calendar day
    due: int | None = None
    inspect_in: float | None = None
    failure_rate: float | None = None
    survival: float | None = None  # the chance of no failure within the horizon, by the failure rate
    unlike_fleet: bool = False
    parameters: tuple[ParameterForecast, ...] = ()

    @property
    def rul(self) -> float | None:
        return _bounded(self.life.median) if self.life else None

    @property
    def rul_low(self) -> float | None:
        return _bounded(self.life.low) if self.life else None

    @property
    def rul_high(self) -> float | None:
        return _bounded(self.life.high) if self.life else None

    def row(self) -> dict[str, Any]:
        """The flat form shared by `replay`, MQTT and the HTTP API."""
        return {
            "asset": self.asset,
            "usage": self.usage,
            "time": None if self.time is None else to_iso(self.time),
            "status": self.status.value,
            "rul": self.rul,
            "rul_low": self.rul_low,
            "rul_high": self.rul_high,
            "parameter": self.parameter,
            "model": self.model,
            "trusted": self.trusted,
            "alarm": self.alarm.value,
            "health": self.health,
            "risk": self.risk,
            "due": None if self.due is None else to_iso(self.due),
            "inspect_in": self.inspect_in,
            "failure_rate": self.failure_rate,
            "survival": self.survival,
            "unlike_fleet": self.unlike_fleet,
        }


def _bounded(life: float) -> float | None:
    return life if life < inf else None
