"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ..refusal import quoted
from .table import Table, is_blank, text_of

Floats = NDArray[np.float64]

_FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789+-.,"}
_TIDY = _FULL_WIDTH | str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": " ", "'": " "})
_CELL = re.compile(r"([+-]?[.,]?\d(?:[\d.,]| (?=\d{3}))*)([eE][+-]?\d+)? ?((?:[^\W\d_]|[°%℃℉]).{0,15})?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a thousand, or just over one
_GROUPED = {
    ".": re.compile(r"[+-]?(?:\d*|\d{1,3}(?:[, ]\d{2,3})*[, ]\d{3})(?:\.\d*)?"),
    ",": re.compile(r"[+-]?(?:\d*|\d{1,3}(?:[. ]\d{3})+)(?:,\d*)?"),
}


@dataclass
class Numbers:
    values: Floats  # NaN where there is none
    units: dict[int, str] = field(default_factory=dict)  # by row, where the cell has its own: "4.1 bar"
    faulty: list[int] = field(default_factory=list)  # rows that hold something else
    marks: set[str] = field(default_factory=set)  # decimal marks that the column is seen to use
    undecided: dict[int, str] = field(default_factory=dict)


def read_numbers(table: Table, columns: Mapping[str, list[Any]], decimal: str | None) -> dict[str, Numbers]:
    """Read the columns together, since one can show what 1,234 means in another."""
    if decimal != "," and table.separator != ";":
        plain = {name: _plain(cells) for name, cells in columns.items()}
        if all(plain.values()) or decimal == ".":
            return {name: plain[name] or _careful(columns[name], decimal) for name in columns}
        if not any(isinstance(c, str) and "," in c for name in columns if not plain[name] for c in columns[name]):
            return {name: plain[name] or _careful(columns[name], ".") for name in columns}
    read = {name: _careful(cells, decimal) for name, cells in columns.items()}
    everywhere = set[str]().union(*(numbers.marks for numbers in read.values()))
    for name, numbers in read.items():
        _decide(numbers, numbers.marks or everywhere, table, name)
    return read


def _plain(cells: list[Any]) -> Numbers | None:
    try:
        if cells and isinstance(cells[0], str) and "_" in "".join(cells):
            return None
        values = np.array([np.nan if cell == "" or cell is None else float(cell) for cell in cells], dtype=float)
    except (TypeError, ValueError, OverflowError):
        return None
    return None if np.isinf(values).any() else Numbers(values)


def _careful(cells: list[Any], decimal: str | None) -> Numbers:
    numbers = Numbers(np.full(len(cells), np.nan))
    for row, cell in enumerate(cells):
        try:
            value = _from_text(cell, row, numbers, decimal) if isinstance(cell, str) else float(cell)
            if abs(value) == np.inf:
                raise ValueError(cell)
            numbers.values[row] = value
        except (TypeError, ValueError, OverflowError):
            if not is_blank(cell):
                numbers.faulty.append(row)
    return numbers


def _from_text(cell: str, row: int, numbers: Numbers, decimal: str | None) -> float:
    found = _CELL.fullmatch(text_of(cell).translate(_TIDY).strip()) if len(cell) < 100 else None
    if found is None or "\0" in cell:  # a logger that lost power may have cut the number short
        raise ValueError(cell)
    digits, exponent, unit = found.groups("")
    if unit:
        numbers.units[row] = unit
    if decimal is None and not exponent and _EITHER.fullmatch(digits):
        numbers.undecided[row] = digits
        return np.nan
    marks = [mark for mark in decimal or ".," if _GROUPED[mark].fullmatch(digits)]
    if not marks:
        raise ValueError(cell)
    if len(marks) == 1:
        numbers.marks.add(marks[0])
    mark = next((mark for mark in marks if mark in digits), marks[0])
    return float(_ungrouped(digits, mark) + exponent)


def _ungrouped(digits: str, mark: str) -> str:
    return digits.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", ".")


def _decide(numbers: Numbers, marks: set[str], table: Table, name: str) -> None:
    if not marks and np.isnan(numbers.values).all() and not any("," in each for each in numbers.undecided.values()):
        marks = {"."}  # three decimals throughout, and no comma in sight
    for row, digits in numbers.undecided.items():
        if len(marks) != 1:
            raise InputError(
                f"{table.place(row)}: {name} is {quoted(digits)}, which could be {_ungrouped(digits, '.')} or "
                f'{_ungrouped(digits, ",")}. Set files.decimal to "." or ",".'
            )
        numbers.values[row] = float(_ungrouped(digits, min(marks)))
