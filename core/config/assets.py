"""Asset types and their parameters."""

from __future__ import annotations

import re
from typing import Annotated, Self

from pydantic import Field, model_validator

from ..limits import NAME_LENGTH
from ..text import did_you_mean
from .alarms import TypeAlarms
from .reliability import CostsConfig, LoadConfig, RegressionConfig, check_regression
from .section import LocalPath, Positive, Section

# Readings and files use these for their own fields.
_RESERVED = ("asset", "time", "usage", "parameter")
_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("min", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86_400),
    **dict.fromkeys(("w", "week", "weeks"), 604_800),
    **dict.fromkeys(("y", "year", "years"), 31_557_600),
}


class ParameterConfig(Section):
    unit: str = ""
    nominal: float | None = None
    limit: float | None = None
    lower_limit: float | None = None
    upper_limit: float | None = None
    midlife: float | None = None
    exponent: Positive | None = None
    laws: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    valid_range: tuple[float, float] | None = None
    sentinels: tuple[float, ...] = ()
    frozen_after: Annotated[int, Field(ge=0)] | None = None
    action: str | None = None

    @property
    def limits(self) -> tuple[float, ...]:
        return tuple(limit for limit in (self.limit, self.lower_limit, self.upper_limit) if limit is not None)

    @model_validator(mode="after")
    def _limits_make_sense(self) -> Self:
        nominal, lower, upper = self.nominal, self.lower_limit, self.upper_limit
        if self.limit is not None and len(self.limits) > 1:
            raise ValueError("give either limit, or lower_limit and upper_limit")
        if nominal in self.limits:
            raise ValueError("nominal equals the limit; nominal is the value when new, the limit when worn out")
        ordered = [value for value in (lower, nominal, upper) if value is not None]
        if ordered != sorted(set(ordered)):
            raise ValueError("lower_limit, nominal and upper_limit must rise in that order")
        if self.midlife is not None:
            if nominal is None or not self.limits:
                raise ValueError("midlife needs nominal and a limit")
            if not any(min(nominal, limit) < self.midlife < max(nominal, limit) for limit in self.limits):
                raise ValueError("midlife must lie between nominal and the limit")
        return self

    @model_validator(mode="after")
    def _range_holds_the_limits(self) -> Self:
        if self.valid_range is not None:
            low, high = self.valid_range
            if low >= high:
                raise ValueError("write valid_range as [lowest, highest]")
            if any(not low <= value <= high for value in (*self.limits, self.nominal) if value is not None):
                raise ValueError("valid_range is what the sensor can read, so it must hold nominal and the limits")
        return self


class RunningConfig(Section):
    """The machine runs while this condition is above a threshold."""

    condition: str
    above: float = 0.0


class AssetType(Section):
    assets: tuple[str, ...] = ()
    usage_unit: str = "h"
    warn_within: Positive | None = None
    horizon: Positive | None = None
    rated_life: Positive | None = None
    conditions: tuple[str, ...] = ()
    reference: dict[str, float] = Field(default_factory=dict)
    running: RunningConfig | None = None
    late_window: Annotated[int, Field(ge=1, le=1000)] = 32
    detect_overhauls: bool = True
    fleet: LocalPath | None = None
    action: str | None = None
    parameters: dict[str, ParameterConfig] = Field(default_factory=dict)
    alarms: TypeAlarms = TypeAlarms()
    load: LoadConfig | None = None
    regression: RegressionConfig | None = None
    costs: CostsConfig | None = None

    @property
    def usage_seconds(self) -> int | None:
        """The length of one unit of usage; None where usage is not time."""
        return _SECONDS_IN.get(self.usage_unit.strip().lower())

    @property
    def running_rule(self) -> RunningConfig | None:
        """`running`, or else that the first condition named like a speed is above zero."""
        speeds = [name for name in self.conditions if re.search(r"speed|rpm", name, re.IGNORECASE)]
        return self.running or (RunningConfig(condition=speeds[0]) if speeds else None)

    @property
    def all_conditions(self) -> tuple[str, ...]:
        """`conditions`, and those that only `running` or `load` name."""
        named = [section.condition for section in (self.running, self.load) if section is not None]
        return tuple(dict.fromkeys([*self.conditions, *named]))

    @model_validator(mode="after")
    def _names_make_sense(self) -> Self:
        for name in (*self.parameters, *self.all_conditions):
            if name.lower() in _RESERVED:
                raise ValueError(f"{name!r} is a field of every reading; choose another name")
            if not name.strip() or len(name) > NAME_LENGTH or not name.isprintable():
                raise ValueError(f"a parameter or condition needs a name of 1 to {NAME_LENGTH} printable characters")
        if len(set(self.conditions)) < len(self.conditions):
            raise ValueError("conditions names one condition twice")
        for name in self.conditions:
            if name in self.parameters and self.parameters[name].limits:
                raise ValueError(f"{name!r} is a condition, which does not wear; remove its limit or the condition")
        for name in self.reference:
            if name not in self.conditions:
                raise ValueError(f"reference: {name!r} is not in conditions.{did_you_mean(name, self.conditions)}")
        check_regression(self)
        return self
