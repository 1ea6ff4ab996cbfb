"""Asset types."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from ..limits import NAME_LENGTH
from ..text import did_you_mean
from .alarms import TypeAlarms
from .parameters import ParameterConfig
from .reliability import CostsConfig, LoadConfig, RegressionConfig, check_regression
from .section import LocalPath, Positive, Section

if TYPE_CHECKING:
    from ..formulas import Formula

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
    learn_fleet: bool = False
    action: str | None = None
    parameters: dict[str, ParameterConfig] = Field(default_factory=dict)
    alarms: TypeAlarms = TypeAlarms()
    load: LoadConfig | None = None
    regression: RegressionConfig | None = None
    costs: CostsConfig | None = None

    @property
    def usage_seconds(self) -> int | None:
        """The seconds in one unit of usage, or None if usage is not a time."""
        return _SECONDS_IN.get(self.usage_unit.strip().lower())

    @property
    def running_rule(self) -> RunningConfig | None:
        """The `running` key. Without it, the machine runs while the first condition named like a speed is above 0."""
        speeds = [name for name in self.conditions if re.search(r"speed|rpm", name, re.IGNORECASE)]
        return self.running or (RunningConfig(condition=speeds[0]) if speeds else None)

    @property
    def all_conditions(self) -> tuple[str, ...]:
        """`conditions`, and those that only `running` or `load` name."""
        named = [section.condition for section in (self.running, self.load) if section is not None]
        return tuple(dict.fromkeys([*self.conditions, *named]))

    @property
    def formulas(self) -> Mapping[str, Formula]:
        """How to work out each computed parameter."""
        if all(each.expression is None and each.over is None for each in self.parameters.values()):
            return {}
        from ..formulas import compile_formulas  # numpy and pint are loaded only when they are needed.

        units = {"usage": self.usage_unit} | dict.fromkeys(self.all_conditions, "")
        units |= {name: each.unit for name, each in self.parameters.items()}
        computed = tuple((name, each.expression, each.over) for name, each in self.parameters.items())
        return compile_formulas(tuple(units.items()), computed)

    @model_validator(mode="after")
    def _formulas_compile(self) -> Self:
        for name in self.formulas.keys() & self.all_conditions:
            raise ValueError(f"{name!r} has an expression, so it can't be a condition; name its inputs instead")
        return self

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
