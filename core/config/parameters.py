"""What is measured on an asset, and its limits."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, model_validator

from .section import Positive, Section


class ParameterKeys(Section):
    """A parameter's keys, each checked alone. An asset of the register gives only those that it overrides."""

    unit: str = ""
    nominal: float | None = None
    limit: float | None = None
    lower_limit: float | None = None
    upper_limit: float | None = None
    warning_level: float | None = None
    midlife: float | None = None
    exponent: Positive | None = None
    laws: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    valid_range: tuple[float, float] | None = None
    sentinels: tuple[float, ...] = ()
    frozen_after: Annotated[int, Field(ge=0)] | None = None
    action: str | None = None


class ParameterConfig(ParameterKeys):
    expression: str | None = None
    over: Positive | None = None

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
    def _warning_comes_first(self) -> Self:
        level = self.warning_level
        if level is None:
            return self
        if not self.limits:
            raise ValueError("warning_level needs a limit, which says on which side it warns")
        low, high = self.lower_limit, self.upper_limit
        if self.limit is not None and self.nominal is not None:
            low, high = sorted((self.limit, self.nominal))
        if level == self.limit or (low is not None and level <= low) or (high is not None and level >= high):
            raise ValueError("warning_level must lie between nominal and the limit")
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
