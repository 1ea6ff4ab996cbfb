"""The configuration's name for a header, or for a long file's parameter."""

from __future__ import annotations

import re
from collections import defaultdict

from ...core.config import Config
from ..conversion import configured_names, is_instrument_unit, unit_factors
from .table import key_of, split_unit

ROLES = ("asset", "usage", "time", "parameter", "value", "unit", "date", "quality")
_SYNONYMS = {
    **dict.fromkeys(("timestamp", "datetime", "ts", "t_stamp"), "time"),
    **dict.fromkeys(("asset_id", "asset_name"), "asset"),
    "_field": "parameter",
    "units": "unit",
}
_REMARKS = frozenset(("avg", "average", "mean", "raw", "actual", "measured", "value"))
_STATISTICS = frozenset(("min", "std"))  # also minutes, and German hours


class Names:
    def __init__(self, config: Config) -> None:
        self.values = configured_names(config)
        mapped = {column.origin: name for name, column in config.files.columns.items() if column.origin}
        self.exact = _SYNONYMS | {name: name for name in (*ROLES, *sorted(self.values))} | mapped
        self._loose = {key_of(text): name for text, name in self.exact.items() if key_of(text)}
        self.mapped = {key_of(text) for text in mapped}
        self._units: dict[str, set[str]] = defaultdict(set)
        for asset_type in config.types.values():
            self._units["usage"].add(asset_type.usage_unit)
            for name, parameter in asset_type.parameters.items():
                self._units[name].update([parameter.unit] if parameter.unit else [])

    def find(self, text: str) -> tuple[str | None, str | None]:
        """The name, and the unit if the text gives one."""
        bare, unit = split_unit(text)
        if text in self.values or (unit and unit.lower() in _REMARKS):
            unit = None
        name = self.exact.get(text) or self._loose.get(key_of(text)) or self._loose.get(key_of(bare))
        return (name, unit) if name or len(text) > 300 else self._before_a_unit(text)

    def find_tag(self, text: str) -> tuple[str, str] | None:
        """The asset and the rest of a historian's tag, such as `dg-1.oil_pressure`."""
        for cut in re.finditer(r"(?<=[^./:\\])[./:\\]+", text[:500]):
            if self.find(text[cut.end() :])[0] in (*self.values, "usage"):
                return text[: cut.start()].strip(), text[cut.end() :]
        return None

    def _before_a_unit(self, text: str) -> tuple[str | None, str | None]:
        """`oil_pressure_kPa` or `Oil pressure in kPa`, but not `oil_pressure_min`."""
        for cut in re.finditer(r"[ _]in[ _]|[ _,/]+", text):
            name, unit = self._loose.get(key_of(text[: cut.start()])), text[cut.end() :].replace("_", "/")
            if name and unit and self._can_be_in(name, unit):
                return name, unit
        return None, None

    def _can_be_in(self, name: str, unit: str) -> bool:
        if name == "time":
            return re.match(r"(utc|gmt)\b|(ms|s|h|hours)$", unit, re.IGNORECASE) is not None
        if self._units[name]:
            return any(unit_factors(unit, wanted) for wanted in self._units[name])
        return name in self.values and len(unit) > 1 and is_instrument_unit(unit) and unit.lower() not in _STATISTICS
