"""Asset types and their parameters."""

from __future__ import annotations

from pydantic import Field

from .alarms import TypeAlarms
from .reliability import LoadConfig, RegressionConfig
from .section import LocalPath, Positive, Section


class ParameterConfig(Section):
    unit: str = ""
    nominal: float | None = None
    limit: float | None = None
    lower_limit: float | None = None
    upper_limit: float | None = None
    midlife: float | None = None
    exponent: Positive | None = None
    laws: tuple[str, ...] | None = None
    valid_range: tuple[float, float] | None = None
    sentinels: tuple[float, ...] = ()
    action: str | None = None


class AssetType(Section):
    assets: tuple[str, ...] = ()
    usage_unit: str = "h"
    warn_within: Positive | None = None
    horizon: Positive | None = None
    rated_life: Positive | None = None
    conditions: tuple[str, ...] = ()
    fleet: LocalPath | None = None
    action: str | None = None
    parameters: dict[str, ParameterConfig] = Field(default_factory=dict)
    alarms: TypeAlarms = TypeAlarms()
    load: LoadConfig | None = None
    regression: RegressionConfig | None = None
