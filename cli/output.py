"""Results on standard output; warnings on standard error."""

from __future__ import annotations

import csv
import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from math import isfinite
from typing import Any

from rich.console import Console

from ..core.text import amount, printable, spreadsheet_text
from .options import Format

Row = Mapping[str, Any]

errors = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def warn(text: str) -> None:
    errors.print(f"Warning: {printable(text)}")


def print_rows(rows: Iterable[Row], format: Format, columns: Sequence[str] | None = None) -> None:
    """Print `columns` of each row; left out, those of the first row."""
    remaining = iter(rows)
    first = next(remaining, None)
    columns = list(columns or first or ())
    cells = ([_finite(row.get(column)) for column in columns] for row in chain([first] if first else [], remaining))
    {Format.CSV: _print_csv, Format.JSON: _print_json, Format.TABLE: _print_table}[format](columns, cells)


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not isfinite(value) else value


def _print_csv(columns: list[str], rows: Iterable[list[Any]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(_csv_cell, columns))
    writer.writerows(map(_csv_cell, row) for row in rows)


def _csv_cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return spreadsheet_text(value) if isinstance(value, str) else value


def _print_json(columns: list[str], rows: Iterable[list[Any]]) -> None:
    sys.stdout.write("[")
    for number, row in enumerate(rows):
        sys.stdout.write(",\n" if number else "\n")
        sys.stdout.write(json.dumps(dict(zip(columns, row, strict=True)), ensure_ascii=False))
    sys.stdout.write("\n]\n")


def _print_table(columns: list[str], rows: Iterable[list[Any]]) -> None:
    """Plain aligned text: a rich table takes minutes on a long file, and cuts names short in a pipe."""
    values = list(rows)
    numeric = [any(_is_number(row[i]) for row in values) for i in range(len(columns))]
    lines = [[_table_cell(value) for value in row] for row in [columns, *values]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = zip(line, widths, numeric, strict=True)
        print("  ".join(text.rjust(width) if right else text.ljust(width) for text, width, right in cells).rstrip())


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _table_cell(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return amount(value) if isinstance(value, float) else printable(str(value))
