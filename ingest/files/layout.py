"""Which column is which."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from ...core.config import Config
from ...core.errors import InputError
from ...core.text import did_you_mean
from ..refusal import quoted
from .names import ROLES, Names
from .shapes import filled_down, lift_units, stack_assets
from .table import Table, is_blank, key_of, split_unit, text_of

_LIKE_AN_ASSET = frozenset(("id", "name", "unit", "machine", "engine", "device", "equipment", "serial", "tag"))


@dataclass
class Layout:
    roles: dict[str, list[Any]] = field(default_factory=dict)
    values: dict[str, list[Any]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    unused: dict[str, list[Any]] = field(default_factory=dict)

    @property
    def is_long(self) -> bool:
        return "parameter" in self.roles and "value" in self.roles


def find_layout(table: Table, names: Names) -> Layout:
    layout = Layout()
    stack_assets(table, names)
    lift_units(table, names)
    for name, (header, unit, cells) in _named_columns(table, names, layout).items():
        is_role = name in ROLES and (name not in names.values or name == "value")
        (layout.roles if is_role else layout.values)[name] = cells
        if unit and header != name:
            layout.units[name] = unit
    if "value" in layout.roles and "value" not in names.values:
        _find_parameters(layout, names)
    if "asset" in layout.roles:
        layout.roles["asset"] = filled_down(layout.roles["asset"])
    if not layout.is_long and "value" in layout.roles:
        (layout.values if "value" in names.values else layout.unused)["value"] = layout.roles.pop("value")
    if not layout.is_long and "unit" in layout.roles:
        layout.unused["unit"] = layout.roles.pop("unit")
    if not names.values:
        layout.values, layout.unused = layout.unused, {}
    if "date" in layout.roles:
        layout.roles["time"] = _joined(layout.roles.pop("date"), layout.roles.get("time"))
    if "usage" not in layout.roles and _is_elapsed(layout):
        layout.roles["usage"], layout.units["usage"] = layout.roles.pop("time"), layout.units.pop("time")
    _check(table, layout, names)
    return layout


def _named_columns(table: Table, names: Names, layout: Layout) -> dict[str, tuple[str, str | None, list[Any]]]:
    """A mapped header outranks an exact one, which outranks a loose match."""

    def rank(header: str) -> tuple[bool, ...]:
        name, unit = names.find(header)
        return key_of(header) not in names.mapped, name != header, unit is not None and split_unit(header)[1] is None

    found: dict[str, tuple[str, str | None, list[Any]]] = {}
    for header, cells in zip(table.header, table.columns, strict=True):
        name, unit = names.find(header)
        if name is None:
            if header:
                layout.unused[header] = cells
        elif name in found and rank(header)[0] == rank(found[name][0])[0] and _are_apart(found[name][2], cells):
            first, first_unit, before = found[name]
            if unit != first_unit and name in (*names.values, "usage"):
                before, cells, unit = _with_unit(before, first_unit), _with_unit(cells, unit), None
            both = [other if one in ("", None) else one for one, other in zip(before, cells, strict=True)]
            found[name] = min(first, header, key=rank), unit, both
        elif name not in found or rank(header) < rank(found[name][0]):
            found[name] = header, unit, cells
        elif rank(header) == rank(found[name][0]) and cells != found[name][2]:
            raise InputError(
                f"{table.name}: the columns {quoted(found[name][0])} and {quoted(header)} are both {name}. "
                f"Rename one, or choose with files.columns.{name}."
            )
    return found


def _are_apart(first: list[Any], second: list[Any]) -> bool:
    """Two spellings of one column, from exports that were joined, never share a row."""
    return all(one in ("", None) or other in ("", None) for one, other in zip(first, second, strict=True))


def _with_unit(cells: list[Any], unit: str | None) -> list[Any]:
    return [cell if not unit or is_blank(cell) else f"{text_of(cell)} {unit}" for cell in cells]


def _find_parameters(layout: Layout, names: Names) -> None:
    """A long file's parameters are in the column that holds their names, be it called Tag, Variable or Signal."""

    def is_named(cell: Any) -> bool:
        return isinstance(cell, str) and (names.find(cell)[0] in names.values or names.find_tag(cell) is not None)

    if "parameter" not in layout.roles:
        likely = [header for header, cells in layout.unused.items() if any(map(is_named, set(cells[:5000])))]
        if len(likely) != 1:
            return
        layout.roles["parameter"] = layout.unused.pop(likely[0])
    if "asset" not in layout.roles:
        cells = layout.roles["parameter"]
        tags = {cell: None if names.find(text_of(cell))[0] else names.find_tag(text_of(cell)) for cell in set(cells)}
        if any(tags.values()):
            pairs = {cell: tag or _any_tag(text_of(cell)) for cell, tag in tags.items()}
            layout.roles["asset"], layout.roles["parameter"] = ([pairs[cell][i] for cell in cells] for i in (0, 1))


def _any_tag(text: str) -> tuple[str, str]:
    name = re.split(r"[./:\\]", text)[-1]
    return text[: -len(name) - 1] or text, name


def _is_elapsed(layout: Layout) -> bool:
    """Whether the time column is like `Time (h)`, and counts from the start of a test rather than from 1970."""
    if layout.units.get("time") not in ("s", "sec", "min", "h", "hr", "hrs", "hours", "d", "days"):
        return False
    return any(re.fullmatch(r"\d{1,8}([.,]\d*)?", text_of(cell)) for cell in layout.roles["time"][:3])


def _joined(days: list[Any], clocks: list[Any] | None) -> list[Any]:
    if clocks is None:
        return days
    return [
        f"{text_of(day).removesuffix(' 00:00:00')} {text_of(clock)}".strip()
        if re.match(r"\d?\d(:| ?[AaPp][Mm])|$", text_of(clock))
        else clock  # it has its own date
        for day, clock in zip(filled_down(days), clocks, strict=True)
    ]


def _check(table: Table, layout: Layout, names: Names) -> None:
    seen = f"Its columns are {_listed(table.header)}."
    if "usage" not in layout.roles and "time" not in layout.roles:
        raise InputError(
            f"{table.name} has neither a usage nor a time column. {seen} "
            'Name one under [files.columns], as in usage = "Engine hours".'
        )
    if not layout.values and "value" in map(key_of, layout.unused):
        raise InputError(
            f"{table.name} has a value column, but none that names the parameter. {seen} "
            'Name it under [files.columns], as in parameter = "Tag", and each tag as in oil_pressure = "PT-101".'
        )
    if not layout.values and not layout.is_long:
        raise InputError(
            f"{table.name} has no column for {_listed(sorted(names.values)) or 'a parameter'}. {seen} "
            'Name one under [files.columns], as in oil_pressure = "P oil".'
        )
    if table.sheets and table.lines:
        for name in (name for name, cells in layout.values.items() if all(cell in ("", None) for cell in cells)):
            table.refuse(None, "not_a_number", f"{name} is empty; if it has formulas, save it in a spreadsheet program")
    if not layout.is_long:
        for header, cells in layout.unused.items():
            if not all(map(is_blank, cells)):
                hint = did_you_mean(header[:200], names.values - set(layout.values))
                table.refuse(None, "unknown_parameter", f"the column {quoted(header)} is not configured.{hint}")


def sole_asset(table: Table, layout: Layout, config: Config, stem: str | None) -> str:
    """The asset of a file with no asset column."""
    if config.files.asset:
        return config.files.asset.replace("{file}", stem or "")
    if len(table.sheets) > 1:
        raise InputError(f'{table.name} has no asset column. Set files.asset to "{{sheet}}", or to the one asset.')
    for header, cells in layout.unused.items():
        distinct = {text_of(cell) for cell in cells}
        is_text = all(any(c.isalpha() for c in text) for text in distinct)
        if len(distinct) > 1 and (is_text or key_of(header).removesuffix("id") in {"", *_LIKE_AN_ASSET}):
            raise InputError(
                f"{table.name} has no asset column. If it is {quoted(header)}, set files.columns.asset to that; "
                "if all rows are of one asset, name it in files.asset."
            )
    if stem and config.type_name(stem):
        return stem
    patterns = [pattern for asset_type in config.types.values() for pattern in asset_type.assets]
    if len(patterns) == 1 and not set(patterns[0]) & set("*?["):
        return patterns[0]
    raise InputError(f"{table.name} has no asset column. Name the asset in files.asset, or set files.columns.asset.")


def _listed(names: Iterable[str]) -> str:
    return ", ".join(quoted(name) for name in list(names)[:30])
