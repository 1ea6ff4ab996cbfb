"""Adding to the settings what a person has picked from a file or from a message."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from ...core.config import Config
from ...core.errors import InputError
from ...core.units import unit_factors
from .settings import Edit, Settings, edited, value_at

_LIMIT_KEYS = ("limit", "lower_limit", "upper_limit")


@dataclass(frozen=True, slots=True)
class PickedValue:
    origin: str  # This is the column's header, or the device's name for the value.
    name: str
    role: Literal["wear", "condition", "usage"] = "wear"
    unit: str = ""
    limits: Mapping[str, float] = field(default_factory=dict)  # If empty, an existing parameter keeps its limits.


@dataclass(frozen=True, slots=True)
class Adoption:
    type: str
    usage_unit: str
    values: Sequence[PickedValue]

    def added_to(
        self, settings: Settings, config: Config, assets: Collection[str], stored: Collection[str]
    ) -> Settings:
        """Add the values that the type lacks, and give the assets this type."""
        self._check(config, assets, stored)
        where = ("types", self.type)
        edits = [] if self.type in config.types else [Edit(where, {"usage_unit": self.usage_unit, "learn_fleet": True})]
        conditions: list[str] = list(value_at(settings, (*where, "conditions")) or ())
        for value in self.values:
            keys = (*where, "parameters", value.name)
            if value.role == "condition" and value.name not in conditions:
                conditions.append(value.name)
                edits.append(Edit((*where, "conditions"), conditions))
            elif value.role == "wear" and value_at(settings, keys) is None:
                edits.append(Edit(keys, ({"unit": value.unit} if value.unit else {}) | dict(value.limits)))
            elif value.role == "wear" and value.limits:
                limits = _in_unit(value, value_at(settings, (*keys, "unit")))
                edits += [Edit((*keys, key), limits.get(key)) for key in _LIMIT_KEYS]
        for asset in map(config.register.main_name, assets):
            if (config.type_name(asset) or "default") != self.type:
                edits.append(Edit(("assets", asset, "type"), self.type))
        return edited(settings, edits)

    def field(self, config: Config, origin: str, name: str, unit: str) -> Any:
        """Where a source or a file finds a value, with its unit if an existing type keeps it in another."""
        kind = config.types.get(self.type)
        parameter = kind.parameters.get(name) if kind else None
        wanted = kind.usage_unit if kind and name == "usage" else parameter.unit if parameter else ""
        if not (unit and wanted) or unit == wanted:
            return origin
        if unit_factors(unit, wanted) is None:
            raise InputError(
                f"{origin!r} is in {unit!r}, but the type {self.type!r} has {name} in {wanted!r}. Choose another type."
            )
        return {"from": origin, "unit": unit}

    def fields(self, config: Config) -> dict[str, Any]:
        named = [("usage", each.origin, self.usage_unit) for each in self.values if each.role == "usage"]
        named += [(each.name, each.origin, each.unit) for each in self.values if each.role != "usage"]
        return {name: self.field(config, origin, name, unit) for name, origin, unit in named}

    def _check(self, config: Config, assets: Collection[str], stored: Collection[str]) -> None:
        names = ["usage" if each.role == "usage" else each.name for each in self.values]
        if repeated := next((name for name in names if names.count(name) > 1), None):
            raise InputError(f"Two values are both {repeated!r}.")
        kind = config.types.get(self.type)
        is_limited = any(each.limits for each in self.values if each.role == "wear")
        if not is_limited and not (kind and any(each.limits for each in kind.parameters.values())):
            raise InputError("Give at least one limit: the value at which the machine is worn out.")
        for asset in assets:
            if asset in stored and (present := config.type_name(asset)) not in (None, self.type):
                raise InputError(f"{asset!r} is of the type {present!r}. Choose that, or change it in the register.")


def _in_unit(value: PickedValue, unit: str | None) -> dict[str, float]:
    """The limits were given in the unit of the file or the message, and the type may have another."""
    scale, offset = (unit_factors(value.unit, unit) if value.unit and unit else None) or (1.0, 0.0)
    return {key: float(f"{limit * scale + offset:.14g}") for key, limit in value.limits.items()}
