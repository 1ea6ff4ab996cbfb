"""Excel workbooks."""

from __future__ import annotations

import io
import warnings
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

from ...core.errors import InputError
from .table import HEADER_WITHIN, Row, Table, header_score


def load_workbook(data: bytes, table: Table, chosen: str | None, known: Collection[str]) -> None:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            for sheet in _pick_sheets(book.worksheets, table, chosen, known):
                table.sheets[len(table.lines)] = sheet.title
                table.fill(_rows(sheet, table), known)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{table.name} is not a readable xlsx workbook: {error}.") from None


def _pick_sheets(sheets: list[Any], table: Table, chosen: str | None, known: Collection[str]) -> list[Any]:
    def score(sheet: Any) -> int:
        top = islice(_rows(sheet, table), HEADER_WITHIN)
        return max((min(header_score(cells, known)[0], 2 if chosen else 3) for _, cells in top), default=-1)

    if chosen in (None, "*"):
        scores = [score(sheet) for sheet in sheets] if len(sheets) > 1 else [0] * len(sheets)
        likely = [sheet for sheet, points in zip(sheets, scores, strict=True) if points == max(scores)]
    else:
        likely = [sheet for sheet in sheets if sheet.title.casefold() == chosen.casefold()]
    if len(likely) != 1 and not (likely and chosen == "*"):
        titles = ", ".join(repr(sheet.title) for sheet in likely or sheets)
        raise InputError(f'{table.name} has the sheets {titles}. Set files.sheet to one of them, or to "*" for all.')
    return likely


def _rows(sheet: Any, table: Table) -> Iterator[Row]:
    sheet.reset_dimensions()  # other programs often write them wrongly
    cells_seen = 0
    for line, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > 2**20:
            raise InputError(f"{table.name} has more rows than a worksheet can hold.")
        cells_seen += len(cells)  # one cell far to the right brings thousands of empty ones
        table.check_cells(cells_seen)
        if cells.count(None) < len(cells):
            yield line, list(cells)
