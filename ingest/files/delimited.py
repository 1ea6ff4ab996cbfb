"""CSV, TSV and their relatives."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Iterator

from ...core.errors import InputError
from .table import HEADER_WITHIN, Row, Table, header_score


def load_delimited(text: str, table: Table, separator: str | None, known: Collection[str]) -> None:
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        separator, text = separator or declared[1], text[declared.end() :]
    table.separator, header = _find_header(text[:200_000], separator, known)
    if table.separator != " ":
        table.check_cells(text.count(table.separator) + text.count("\n"))
    quote = "'" if re.fullmatch(r"'\w.*'", header) else '"'
    table.fill(_rows(_unwrapped(text, header, table.separator), table.separator, quote, table), known)


def _find_header(top: str, separator: str | None, known: Collection[str]) -> tuple[str, str]:
    """The separator, and the line that it splits into the most likely header."""
    lines = [line[:100_000] for line in top.splitlines()[:HEADER_WITHIN]] or [""]

    def best(separator: str) -> tuple[tuple[int, int], str, str]:
        scored = ((header_score(line.replace('"', "").split(separator), known), separator, line) for line in lines)
        return max(scored, key=lambda each: each[0])

    found = max(map(best, separator or ",;\t|"), key=lambda each: each[0])
    if separator is None and found[0][0] < 2 <= (spaced := best(" "))[0][0]:
        found = spaced
    return found[1:]


def _unwrapped(text: str, header: str, separator: str) -> str:
    """A spreadsheet that expected another separator saves each line as one cell: quoted, or padded with its own."""
    if (padding := header[-1:]) in (",", ";") and padding != separator:
        header = header.rstrip(padding)
        text = "\n".join(line.rstrip(padding) for line in re.split(r"\r\n?|\n", text))
    if separator in header and re.fullmatch(r'"(?:[^"]|"")*+"', header):
        return re.sub(r'(?m)^"((?:[^"\n]|"")*+)"\r?$', lambda found: found[1].replace('""', '"'), text)
    return text


def _rows(text: str, separator: str, quote: str, table: Table) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, quotechar=quote, skipinitialspace=True)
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
