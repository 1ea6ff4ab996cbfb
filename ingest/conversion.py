"""Raw values to the configured units."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache, lru_cache
from itertools import product, starmap
from typing import TYPE_CHECKING, Any, NamedTuple

from ..core.config import AssetType, Config
from ..core.config.sources import FieldConfig
from ..core.errors import InputError
from .refusal import RefusalError, quoted

if TYPE_CHECKING:
    from pint import UnitRegistry

# Instruments' spellings, in lower case, that pint lacks or may take for something else (C is its coulomb, g its gram).
# They are tried when a unit makes no sense as written.
_SPELLINGS = {
    spelling: meaning
    for meaning, spellings in {
        "degC": "cel, c, ℃, deg c, degc, deg. c, °c, ºc, ° c, °с, celsius",
        "degF": "f, ℉, deg f, degf, deg. f, °f, ºf, ° f, fahrenheit",
        "bar": "bar, barg, bar g, bar(g), бар",
        "mbar": "mbar, мбар",
        "Pa": "pa, па",
        "kPa": "kpa, kpag, кпа",
        "MPa": "mpa, мпа",
        "psi": "psi, psig",
        "kgf/cm**2": "kg/cm2, kg/cm², kgf/cm2, kgf/cm², кгс/см2, кгс/см², кг/см2, кг/см²",
        "L/min": "l/min, lmin, l/m, lpm, л/мин",
        "L/h": "l/h, l/hr, lph, л/ч",
        "m**3/h": "m3/h, m³/h, м3/ч, м³/ч",
        "gallon/min": "gpm",
        "ft**3/min": "cfm",
        "mm": "mm, мм",
        "mm/s": "mm/s, mm/sec, mm/s rms, мм/с",
        "inch/s": "ips",
        "thou": "mil, mils",
        "standard_gravity": "g",
        "1/min": "rpm, r/min, u/min, об/мин",
        "h": "h, hr, hrs, hour, hours, std, ч, час, м/ч, мч",
        "min": "min, mins, minutes, мин",
        "dimensionless": "/, -",
    }.items()
    for spelling in spellings.split(", ")
}
# pint evaluates arithmetic, and units also arrive in messages, so only plain products of units reach it.
_TERM = r"(?:[A-Za-z_°µμΩ%]{1,30}(?:2O)?(?:\*\*-?\d|[²³])?)"
_PLAIN_UNIT = re.compile(rf"(?:1|{_TERM})(?: ?[*/· ] ?{_TERM}){{0,4}}", re.ASCII)


class Linear(NamedTuple):
    scale: float = 1.0
    offset: float = 0.0
    sentinels: tuple[float, ...] = ()

    def __call__(self, raw: float) -> float:
        """A sentinel stays as it is, to be recognised. Rounding makes 410 kPa 4.1 bar, not 4.1000000000000005."""
        return raw if raw in self.sentinels else float(f"{raw * self.scale + self.offset:.14g}")


@cache
def _registry() -> UnitRegistry:
    from pint import UnitRegistry

    return UnitRegistry()


def _meanings(unit: str) -> list[str]:
    written = re.sub(r"(?<=[a-z])\^?(-?[1-4])\b", r"**\1", unit[:200])
    known = _SPELLINGS.get(unit.lower())
    # pint counts a revolution as 2π, so its rpm is not 1/min.
    return [each for each in (None if known == "1/min" else written, known) if each and _PLAIN_UNIT.fullmatch(each)]


def is_instrument_unit(text: str) -> bool:
    return text.lower() in _SPELLINGS


def is_unit(text: str) -> bool:
    try:
        return is_instrument_unit(text) or any(_registry().parse_units(each) is not None for each in _meanings(text))
    except Exception:  # pint raises a dozen unrelated kinds
        return False


@lru_cache(maxsize=1024)
def unit_factors(given: str, wanted: str) -> tuple[float, float] | None:
    """The scale and offset from one unit to another; None if there are none.

    >>> unit_factors("kPa", "bar"), unit_factors("°C", "°F"), unit_factors("kPa", "L/min")
    ((0.01, 0.0), (1.8, 32.0), None)
    """
    if given == wanted or (given.lower() == wanted.lower() and given.lower()[0] not in "mp"):  # but mW is not MW
        return 1.0, 0.0
    return next(filter(None, starmap(_factors, product(_meanings(given), _meanings(wanted)))), None)


def _factors(*units: str) -> tuple[float, float] | None:
    try:
        convert: Any = _registry().convert
        offset, one, far = (float(convert(x, *units)) for x in (0.0, 1.0, 1e6))
    except Exception:  # pint raises a dozen unrelated kinds
        return None
    scale = (far - offset) / 1e6
    if not abs(one - offset - scale) <= 1e-6 * abs(scale):  # decibels
        return None
    return float(f"{scale:.15g}"), float(f"{offset:.14g}")


class Conversions:
    """The conversions of one source. Those that the configuration names are checked at once."""

    def __init__(self, config: Config, fields: Mapping[str, FieldConfig], where: str) -> None:
        self._fields = fields
        self._types = config.types
        self._type_name = lru_cache(maxsize=65_536)(config.type_name)
        self._linear = lru_cache(maxsize=4096)(self._work_out)
        self.configured = any(field.unit or field.scale != 1 or field.offset for field in fields.values())
        for name, field in fields.items():
            if field.unit:
                self._check(name, field.unit, f"{where}.{name}.unit")

    def find(self, asset: str, name: str, unit: str | None = None) -> Linear | None:
        """None where the value is used as it is. `unit` is the input's own, which the configured one overrides."""
        return self._linear(self._type_name(asset), name, unit)

    def has_unit(self, asset: str, name: str) -> bool:
        type_name = self._type_name(asset)
        return type_name is not None and bool(_unit_of(self._types[type_name], name))

    def _check(self, name: str, unit: str, key: str) -> None:
        wanted = {_unit_of(asset_type, name) for asset_type in self._types.values()} - {""}
        if not wanted:
            raise InputError(
                f"{key}: no type gives {name!r} a unit to convert to. Set the parameter's unit or, "
                "for a condition, use scale and offset."
            )
        if not any(unit_factors(unit, target) for target in wanted):
            raise InputError(f"{key}: {unit!r} can't be converted to {min(wanted)!r}. Use scale and offset instead.")

    def _work_out(self, type_name: str | None, name: str, unit: str | None) -> Linear | None:
        asset_type = self._types[type_name] if type_name else AssetType()
        field = self._fields.get(name) or FieldConfig()
        scale, offset = field.scale, field.offset
        if field.unit or (scale, offset) != (1, 0):
            unit = field.unit
        wanted = _unit_of(asset_type, name)
        if unit and wanted:
            factors = unit_factors(unit, wanted)
            if factors is None:
                raise RefusalError(
                    "bad_unit",
                    f"{name} is in {quoted(unit)}, which can't be converted to {wanted!r}; "
                    "give its unit, or its scale, in the configuration",
                )
            scale, offset = scale * factors[0], offset * factors[0] + factors[1]
        parameter = asset_type.parameters.get(name)
        return None if (scale, offset) == (1, 0) else Linear(scale, offset, parameter.sentinels if parameter else ())


def _unit_of(asset_type: AssetType, name: str) -> str:
    if name == "usage":
        return asset_type.usage_unit
    return asset_type.parameters[name].unit if name in asset_type.parameters else ""


def configured_names(config: Config) -> set[str]:
    """Every value that some type uses."""
    names: set[str] = set()
    for asset_type in config.types.values():
        names.update(asset_type.parameters, asset_type.all_conditions)
    return names
