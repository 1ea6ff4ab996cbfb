"""Delimited text, JSON Lines and workbooks, plain or gzipped, told apart by their content."""

from __future__ import annotations

import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from ...core import limits
from ...core.config.sources import FilesConfig
from ...core.errors import InputError
from ...core.readings import Reject
from ..json_text import flattened, parse_json
from ..refusal import RefusalError
from .encoding import decode_text
from .table import HEADER_WITHIN, Row, Table, header_score, key_of

_TOO_LARGE = f"holds more than {limits.FILE_BYTES // 2**20} MiB. Split it."


def load(path: Path, table: Table, settings: FilesConfig, names: Collection[str]) -> None:
    """Fill the table. `names` are those that a header or a cell is likely to hold."""
    data = _content(path)
    known = {key_of(name) for name in names} - {""}
    if data.startswith(b"PK\x03\x04"):
        return _load_workbook(data, table, settings.sheet, known)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old .xls workbook, or has a password. Save it as plain xlsx or CSV.")
    text = decode_text(data, table, settings.encoding, names)
    if re.match(r"(?:\s*+(?:#|//|```).*+){0,20}\s*(\[\s*)?\{", text):
        return _load_json(text, table)
    return _load_delimited(text, table, settings.separator, known)


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            data = stream.read(limits.FILE_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file: {error}.") from None
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}.") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"{path} {_TOO_LARGE}")
    return data


def _load_delimited(text: str, table: Table, separator: str | None, known: Collection[str]) -> None:
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        separator, text = separator or declared[1], text[declared.end() :]
    table.separator = separator or _find_separator(text[:200_000], known)
    table.fill(_delimited_rows(text, table.separator, table), known)


def _find_separator(top: str, known: Collection[str]) -> str:
    lines = [line[:100_000] for line in top.splitlines()[:HEADER_WITHIN]] or [""]

    def score(separator: str) -> tuple[int, int]:
        return max(header_score(line.replace('"', "").split(separator), known) for line in lines)

    best = max(",;\t|", key=score)
    return " " if score(best)[0] < 2 <= score(" ")[0] else best


def _delimited_rows(text: str, separator: str, table: Table) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(_swallowed_rows(cell, separator, len(cells)) for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{table.name}, line {line}: {error}. Check its quotation marks.") from None


def _swallowed_rows(cell: str, separator: str, width: int) -> bool:
    """A remark may span lines, but those lines don't look like rows of numbers."""
    rows = [line.split(separator) for line in cell.splitlines()[1:]]
    return any(len(row) >= max(width, 2) and any(re.fullmatch(r"[-\d.,]+", part) for part in row) for row in rows)


def _load_json(text: str, table: Table) -> None:
    columns: dict[str, list[Any]] = {}
    for line, record in _json_records(text, table):
        for name, cell in record.items():
            if name not in columns:
                table.set_header([*columns, name])
                columns[name] = []
            column = columns[name]
            column.extend([None] * (len(table.lines) - len(column)))
            column.append(cell)
        table.lines.append(line)
        table.check_size(len(table.lines))
    table.columns = [column + [None] * (len(table.lines) - len(column)) for column in columns.values()]


def _json_records(text: str, table: Table) -> Iterator[tuple[int, dict[str, Any]]]:
    whole = text.lstrip().startswith("[")
    try:
        items = parse_json(text.encode()) if whole else re.split(r"\r\n?|\n", text)
    except RefusalError as refusal:
        raise InputError(f"{table.name}: {refusal}.") from None
    for line, item in enumerate(items, 1):
        try:
            if whole or (item.strip() and not item.lstrip().startswith(("#", "//", "```"))):
                record = item if whole else parse_json(item.encode())
                if not isinstance(record, dict):
                    raise RefusalError("malformed", "not a JSON object")
                yield line, flattened(record)
        except RefusalError as refusal:
            table.on_reject(Reject(None, f"{table.name}, line {line}", refusal.reason, str(refusal)))


def _load_workbook(data: bytes, table: Table, chosen: str | None, known: Collection[str]) -> None:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
                raise InputError(f"{table.name} {_TOO_LARGE}")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            table.fill(_sheet_rows(_pick_sheet(book.worksheets, table, chosen, known), table), known)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{table.name} is not a readable xlsx workbook: {error}.") from None


def _pick_sheet(sheets: list[Any], table: Table, chosen: str | None, known: Collection[str]) -> Any:
    def score(sheet: Any) -> int:
        top = islice(_sheet_rows(sheet, table), HEADER_WITHIN)
        return max((min(header_score(cells, known)[0], 3) for _, cells in top), default=-1)

    if chosen is None:
        scores = [score(sheet) for sheet in sheets]
        likely = [sheet for sheet, points in zip(sheets, scores, strict=True) if points == max(scores)]
    else:
        likely = [sheet for sheet in sheets if sheet.title.casefold() == chosen.casefold()]
    if len(likely) != 1:
        titles = ", ".join(repr(sheet.title) for sheet in likely or sheets)
        raise InputError(f"{table.name} has the sheets {titles}. Set files.sheet to the one to read.")
    return likely[0]


def _sheet_rows(sheet: Any, table: Table) -> Iterator[Row]:
    sheet.reset_dimensions()  # other programs often write them wrongly
    for line, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > 2**20:
            raise InputError(f"{table.name} has more rows than a worksheet can hold.")
        if cells.count(None) < len(cells):
            yield line, list(cells)
