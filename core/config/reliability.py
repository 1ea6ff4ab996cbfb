"""Load-equivalent usage, the regression on correlated parameters, and repair costs."""

from __future__ import annotations

from typing import Literal, Protocol

from pydantic import Field, field_validator

from ..text import did_you_mean
from .parameters import ParameterConfig
from .section import Positive, Section


class LoadConfig(Section):
    condition: str
    lives: tuple[tuple[float, Positive], ...] = Field(min_length=2, max_length=100)
    future: float | None = None

    @field_validator("lives")
    @classmethod
    def _one_life_for_each_load(cls, lives: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        if len({load for load, _ in lives}) < len(lives):
            raise ValueError("give each load once, as [load, life]")
        return lives


class ReferenceRow(Section):
    life_left: float = Field(ge=0)
    values: dict[str, float]


class RegressionConfig(Section):
    form: Literal["safe", "published"] = "safe"
    rows: tuple[ReferenceRow, ...] = Field(default=(), max_length=10_000)


class CostsConfig(Section):
    planned: Positive
    unplanned: Positive


def reference_values(parameter: ParameterConfig) -> tuple[float, float, float] | None:
    """Nominal, midlife and the limit that lies beyond them; None unless the parameter has all three in order."""
    nominal, midlife = parameter.nominal, parameter.midlife
    if nominal is None or midlife is None:
        return None
    for limit in (parameter.limit, parameter.lower_limit, parameter.upper_limit):
        if limit is not None and (nominal < midlife < limit or limit < midlife < nominal):
            return nominal, midlife, limit
    return None


class RegressionKeys(Protocol):
    """The keys of an asset type that the regression uses."""

    parameters: dict[str, ParameterConfig]
    regression: RegressionConfig | None
    rated_life: float | None


def check_regression(asset_type: RegressionKeys) -> None:
    """Raise ValueError where a type asks for the regression and lacks what it needs."""
    members = {name: parameter for name, parameter in asset_type.parameters.items() if parameter.midlife is not None}
    regression = asset_type.regression
    if not members and regression is None:
        return
    if not members:
        raise ValueError("the regression needs parameters with `nominal`, `midlife` and `limit`")
    if asset_type.rated_life is None:
        raise ValueError("`midlife` needs the type's `rated_life`")
    for name, parameter in members.items():
        if reference_values(parameter) is None:
            raise ValueError(f"`midlife` of {name!r} must lie between its `nominal` and its limit")
        if regression and regression.form == "published" and parameter.nominal == 0:
            raise ValueError(f"the published regression divides by `nominal`, which is 0 for {name!r}")
    for number, row in enumerate(regression.rows if regression else (), start=1):
        if row.life_left > asset_type.rated_life:
            raise ValueError(f"regression row {number} has more `life_left` than the `rated_life`")
        for name in row.values.keys() - members.keys():
            raise ValueError(f"regression row {number}: {name!r} has no `midlife`.{did_you_mean(name, members)}")
        for name in members.keys() - row.values.keys():
            raise ValueError(f"regression row {number} lacks a value for {name!r}")
