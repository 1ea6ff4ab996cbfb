"""A table's cells to readings."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from datetime import timedelta
from math import isnan
from time import time_ns
from typing import Any

import numpy as np

from ...core.clocks import stray_times
from ...core.config import Config
from ...core.errors import InputError
from ...core.readings import Reading
from ...core.times import to_iso
from ..conversion import Conversions
from ..refusal import RefusalError, checked_name, quoted
from .dates import read_times
from .layout import find_layout, sole_asset
from .names import Names
from .numbers import Floats, Numbers, read_numbers
from .order import oldest_first
from .table import Table, is_blank, text_of

_SWITCHES = {"true": 1, "false": 0, "on": 1, "off": 0, "yes": 1, "no": 0}
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|average|avg|mean|median|mittelwert|(min|max)(imum)?|итого|всего|среднее)[:.]?",
    re.IGNORECASE,
)


def _hours(cell: Any) -> float | None:
    """An hour meter shown as a duration, such as 1234:30."""
    if isinstance(cell, timedelta):
        return cell / timedelta(hours=1)
    found = re.fullmatch(r"(\d{1,7}):([0-5]\d)(?::([0-5]\d))?", text_of(cell))
    return found and (int(found[1]) * 3600 + int(found[2]) * 60 + int(found[3] or 0)) / 3600


class Assembly:
    def __init__(self, table: Table, config: Config, stem: str | None) -> None:
        self._table = table
        self._names = Names(config)
        self._wear = {name for asset_type in config.types.values() for name in asset_type.parameters}
        self._layout = layout = find_layout(table, self._names)
        self._size = len(table.lines)
        self._conversions = Conversions(config, config.files.columns, "files.columns")
        self._dropped: set[int] = set()
        cells = layout.roles.get("asset")
        if cells is None:
            asset, cells = sole_asset(table, layout, config, stem), [""] * self._size
            for first, title in (table.sheets or {0: ""}).items():
                cells[first:] = [asset.replace("{sheet}", title)] * (self._size - first)
        self._assets = self._read_names(cells, "asset")
        self._drop_bad_quality()
        self._parameters, self._row_units = self._read_parameters() if layout.is_long else (None, {})
        self._values = self._read_values(config.files.decimal)
        self._usage = self._values.pop("usage", np.full(self._size, np.nan))
        self._times: list[int | None] = [None] * self._size
        if "time" in layout.roles:
            series = list(zip(self._assets, self._parameters or self._assets, strict=True))
            self._times = read_times(table, layout.roles["time"], config.files, series, layout.units.get("time"))
        self._take_meter_rows()

    def readings(self) -> list[Reading]:
        by_asset: dict[str, list[int]] = defaultdict(list)
        for row in self._usable_rows():
            by_asset[self._assets[row]].append(row)
        readings: list[Reading] = []
        for asset, rows in by_asset.items():
            ordered = oldest_first(
                np.array(self._without_wrong_clocks(rows)), self._usage, self._times, self._parameters, self._content
            )
            readings += self._merged(asset, ordered.tolist())
        return readings

    def _without_wrong_clocks(self, rows: list[int]) -> list[int]:
        """A row with a faulty time is kept only if its usage says where it belongs."""
        strays = stray_times([time for row in rows if (time := self._times[row]) is not None], time_ns())
        for row in rows if strays else ():
            if (time := self._times[row]) is not None and time in strays:
                self._table.refuse(row, "clock", f"the time {to_iso(time)} is far from the rest: a fault of the clock")
                self._times[row] = None
        return [row for row in rows if self._times[row] is not None or not isnan(self._usage[row])] if strays else rows

    def _read_names(self, cells: list[Any], what: str) -> list[str]:
        names, problems = {}, {}
        for cell in set(cells):
            try:
                names[cell] = checked_name(text_of(cell), what)
            except RefusalError as refusal:
                problems[cell] = refusal
        for row, cell in enumerate(cells if problems else ()):
            if cell in problems:
                self._drop(row, problems[cell].reason, str(problems[cell]))
        return [names.get(cell, "") for cell in cells]

    def _drop(self, row: int, reason: str, detail: str) -> None:
        if row not in self._dropped and not all(is_blank(column[row]) for column in self._table.columns):
            self._table.refuse(row, reason, detail)
        self._dropped.add(row)

    def _drop_bad_quality(self) -> None:
        """By OPC's word. Its numbers don't tell: 0 is bad in one historian and good in the next."""
        cells = self._layout.roles.get("quality", [])
        bad = {cell for cell in set(cells) if text_of(cell).lower().startswith("bad")}
        for row, cell in enumerate(cells if bad else ()):
            if cell in bad:
                self._drop(row, "not_a_number", f"the quality is {quoted(cell)}")

    def _take_meter_rows(self) -> None:
        """A long file may list usage as one more parameter, which then holds for the asset's rows of that time."""
        if not self._parameters or "usage" not in self._parameters:
            return
        values, keys = self._values["value"], list(zip(self._assets, self._times, strict=True))
        rows = [row for row, name in enumerate(self._parameters) if name == "usage"]
        meter = {keys[row]: values[row] for row in rows if self._times[row] is not None and row not in self._dropped}
        values[rows] = np.nan
        self._usage = np.where(np.isnan(self._usage), [meter.get(key, np.nan) for key in keys], self._usage)

    def _read_parameters(self) -> tuple[list[str], dict[int, str]]:
        texts = self._read_names(self._layout.roles["parameter"], "parameter")
        found = {text: self._names.find(text) for text in set(texts)}
        cells = self._layout.roles.get("unit") or [None] * self._size
        units = ((row, (cell and text_of(cell)) or found[texts[row]][1]) for row, cell in enumerate(cells))
        return [found[text][0] or text for text in texts], {row: unit for row, unit in units if unit}

    def _read_values(self, decimal: str | None) -> dict[str, Floats]:
        roles = self._layout.roles
        columns = self._layout.values | {role: roles[role] for role in ("usage", "value") if role in roles}
        read = read_numbers(self._table, columns, decimal)
        for name, numbers in read.items():
            self._convert(name, numbers)
            for row in numbers.faulty:
                self._read_word(name, row, columns[name][row], numbers)
        return {name: numbers.values for name, numbers in read.items()}

    def _name_at(self, column: str, row: int) -> str:
        return self._parameters[row] if self._parameters and column == "value" else column

    def _read_word(self, column: str, row: int, cell: Any, numbers: Numbers) -> None:
        name = self._name_at(column, row)
        detail = f"{name} is {quoted(cell)}, not a number"
        numbers.values[row] = np.nan
        if name == "usage" and (hours := _hours(cell)) is not None:
            linear = self._conversions.find(self._assets[row], name, "h")
            numbers.values[row] = linear(hours) if linear else hours
        elif name == "usage":
            self._drop(row, "not_a_number", detail)
        elif name not in self._wear and text_of(cell).lower() in _SWITCHES:
            numbers.values[row] = _SWITCHES[text_of(cell).lower()]
        elif row not in self._dropped:
            self._table.refuse(row, "not_a_number", detail)

    def _convert(self, column: str, numbers: Numbers) -> None:
        heading = self._layout.units.get(column)
        stated = self._row_units if column == "value" else {}
        if not (self._conversions.configured or heading or stated or numbers.units):
            return
        uses = Counter(numbers.units.values())
        for row in np.flatnonzero(~np.isnan(numbers.values)).tolist():
            asset, name, own = self._assets[row], self._name_at(column, row), numbers.units.get(row)
            if own and uses[own] == 1 < self._size and not self._conversions.has_unit(asset, name):
                numbers.faulty.append(row)  # nothing shows that "12 or so" is a number with a unit
                continue
            try:
                if linear := self._conversions.find(asset, name, own or stated.get(row) or heading):
                    numbers.values[row] = linear(float(numbers.values[row]))
            except RefusalError as refusal:
                if not own:
                    raise InputError(f"{self._table.place(row)}: {refusal} (files.columns.{name}).") from None
                numbers.faulty.append(row)

    def _usable_rows(self) -> Iterator[int]:
        filled = np.any([~np.isnan(values) for values in self._values.values()], axis=0)
        summaries = {name for name in set(self._assets) if _SUMMARY.fullmatch(name)}
        metered = (~np.isnan(self._usage)).tolist()
        if any(self._times[row] is not None for row in np.flatnonzero(filled & np.isnan(self._usage)).tolist()):
            filled |= np.array(metered) & np.array([time is not None for time in self._times])  # the meter's own rows
        for row in np.flatnonzero(filled).tolist():
            if not metered[row] and self._times[row] is None:
                self._drop(row, "malformed", "the row has neither a usage nor a time")
            elif self._assets[row] in summaries and self._times[row] is None:
                self._drop(row, "malformed", f"{quoted(self._assets[row])} is a summary row, not a reading")
            elif row not in self._dropped:
                yield row

    def _content(self, row: int) -> Hashable:
        return self._name_at("value", row), *(values[row].hex() for values in self._values.values())

    def _merged(self, asset: str, rows: list[int]) -> Iterator[Reading]:
        """Rows of one instant make one reading. A repeated value is dropped; a different one is a new reading."""
        names = list(self._values)
        cells = np.column_stack([values[rows] for values in self._values.values()]).tolist()
        instant, gathered = (None, None), list[dict[str, float]]()
        seen: set[tuple[str, float]] = set()
        for row, usage, numbers in zip(rows, self._usage[rows].tolist(), cells, strict=True):
            values = {name: value for name, value in zip(names, numbers, strict=True) if value == value}
            if self._parameters and "value" in values:
                values[self._parameters[row]] = values.pop("value")
            here = usage if usage == usage else None, self._times[row]
            if here != instant:
                yield from (Reading(asset, each, *instant) for each in gathered)
                instant, gathered, seen = here, [values], set()
                continue
            seen.update(gathered[-1].items())
            if seen.issuperset(values.items()):
                continue
            if all(gathered[-1].get(name, value) == value for name, value in values.items()):
                gathered[-1].update(values)
            else:
                gathered.append(values)
        yield from (Reading(asset, each, *instant) for each in gathered)
