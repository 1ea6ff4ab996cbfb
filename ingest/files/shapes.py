"""Tables laid out for the eye, or by historians, brought to one header over plain rows."""

from __future__ import annotations

import re
from collections import defaultdict
from itertools import pairwise
from typing import Any

from ..conversion import is_unit
from .names import Names
from .table import Table, is_blank, text_of


def lift_units(table: Table, names: Names) -> None:
    """Move a row of units into the header above it. Loggers add further rows of words, which go."""
    found = [names.find(header) for header in table.header]
    clocks = [cells for (name, _), cells in zip(found, table.columns, strict=True) if name in ("usage", "time", "date")]
    wordy = 0
    while wordy < min(3, len(table.lines)) and not any(re.search(r"\d", text_of(cells[wordy])) for cells in clocks):
        wordy += 1
    if not (clocks and wordy):
        return
    units = {
        place: re.sub(r"^[\[(](.*)[\])]$", r"\1", text_of(cells[0]))
        for place, ((name, unit), cells) in enumerate(zip(found, table.columns, strict=True))
        if name in (*names.values, "usage", "time") and not unit and not is_blank(cells[0])
    }
    if any(map(is_unit, units.values())):
        for place, unit in units.items():
            table.header[place] += f" [{unit}]"
        table.drop_first(wordy)


def stack_assets(table: Table, names: Names) -> None:
    """Columns such as `dg-1.oil_pressure` and `dg-2.oil_pressure` become rows of an asset column."""
    found = [names.find(header)[0] for header in table.header]
    if any(name in (*names.values, "asset", "value") for name in found):
        return
    by_asset: dict[str, dict[str, list[Any]]] = defaultdict(dict)
    shared = []
    for header, name, cells in zip(table.header, found, table.columns, strict=True):
        if tag := None if name else names.find_tag(header):
            by_asset[tag[0]][tag[1]] = cells
        else:
            shared.append((header, cells))
    if len(by_asset) < 2:  # one prefix is as likely a path in nested JSON
        return
    size, own = len(table.lines), list(dict.fromkeys(header for columns in by_asset.values() for header in columns))
    table.set_header(["asset", *own, *(header for header, _ in shared)])
    table.check_size(size * len(by_asset))
    table.lines *= len(by_asset)
    table.columns = [
        [asset for asset in by_asset for _ in range(size)],
        *([cell for columns in by_asset.values() for cell in columns.get(header, [None] * size)] for header in own),
        *(cells * len(by_asset) for _, cells in shared),
    ]


def filled_down(cells: list[Any]) -> list[Any]:
    """Merged cells, and logs that write a name or a date only where it changes. A few blanks are just missing."""
    if 2 * (cells.count("") + cells.count(None)) < len(cells):
        return cells
    if any(above == cell and cell not in ("", None) for above, cell in pairwise(cells)):
        return cells
    last = None
    return [last if cell in ("", None) else (last := cell) for cell in cells]
