"""A file's cells, whatever its format."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

from ...core import limits
from ...core.errors import InputError
from ...core.readings import Reject

HEADER_WITHIN = 100  # rows
Row = tuple[int, list[Any]]  # with its line number

_UNIT = re.compile(r"(.*\S)\s*(?:\(([^()]+)\)|\[([^\[\]]+)\]|, (\S+))")
_BLANKS = frozenset(("", "-", "--", "—", "–", "na", "n/a", "#n/a", "nan", "null", "none", "nat", "\\n"))


@dataclass
class Table:
    name: str
    on_reject: Callable[[Reject], None]
    header: list[str] = field(default_factory=list)
    columns: list[list[Any]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    separator: str | None = None

    def place(self, row: int) -> str:
        return f"{self.name}, line {self.lines[row]}"

    def refuse(self, row: int | None, reason: str, detail: str) -> None:
        self.on_reject(Reject(None, self.name if row is None else self.place(row), reason, detail))

    def set_header(self, cells: Sequence[Any]) -> None:
        if len(cells) > limits.FILE_COLUMNS:
            raise InputError(f"{self.name} has more than {limits.FILE_COLUMNS:,} columns.")
        self.header = [text_of(cell) for cell in cells]
        self.columns = [[] for _ in cells]

    def check_size(self, rows: int) -> None:
        if rows * len(self.header) > limits.FILE_CELLS:
            raise InputError(f"{self.name} has more than {limits.FILE_CELLS:,} cells. Split it.")

    def fill(self, rows: Iterable[Row], known: Collection[str]) -> None:
        """Find the header below any title, and take the rows under it."""
        rows = iter(rows)
        top = list(islice(rows, HEADER_WITHIN))
        if not any(text_of(cell) for _, cells in top for cell in cells):
            raise InputError(f"{self.name} is empty.")
        start = max(range(len(top)), key=lambda place: header_score(top[place][1], known))
        header = top[start][1]
        while not text_of(header[-1]) and len(header) > 1:
            header = header[:-1]
        self.set_header(header)
        body = chain(top[start + 1 :], rows)
        while chunk := list(islice(body, 256)):
            self._take(chunk, header)

    def _take(self, chunk: list[Row], header: list[Any]) -> None:
        width, kept = len(header), []
        for line, cells in chunk:
            if len(cells) != width:
                if any(text_of(cell) for cell in cells[width:]):
                    detail = f"{len(cells)} cells under {width} headers; quote any cell that holds the separator"
                    self.on_reject(Reject(None, f"{self.name}, line {line}", "malformed", detail))
                    continue
                cells = cells[:width] + [""] * (width - len(cells))
            if cells != header and (any(cells) or 0 in cells):  # exports joined end to end repeat the header
                kept.append(cells)
                self.lines.append(line)
        self.check_size(len(self.lines))
        for column, cells in zip(self.columns, zip(*kept, strict=True), strict=False):
            column.extend(cells)


def header_score(cells: Sequence[Any], known: Collection[str]) -> tuple[int, int]:
    words = [cell[:300] for cell in cells[: limits.FILE_COLUMNS] if isinstance(cell, str) and cell.strip()]
    named = sum(key_of(word) in known or key_of(split_unit(word)[0]) in known for word in words)
    return named, len(words) if named else sum(any(c.isalpha() for c in word) for word in words)


def text_of(cell: Any) -> str:
    if isinstance(cell, str):
        cell = cell.strip().strip("\ufeff\u200b\x1a\0")
        return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell  # Excel's way to keep 007
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None or cell != cell else str(cell)


def is_blank(cell: Any) -> bool:
    return text_of(cell).lower() in _BLANKS


def key_of(name: str) -> str:
    """What is left of a name when case, spacing and punctuation are set aside.

    >>> key_of(" Oil-Pressure "), key_of("oil_pressure")
    ('oilpressure', 'oilpressure')
    """
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def split_unit(name: str) -> tuple[str, str | None]:
    """
    >>> split_unit("Oil pressure (kPa)")
    ('Oil pressure', 'kPa')
    """
    found = _UNIT.fullmatch(name.strip()) if len(name) <= 300 else None
    return (found[1], (found[2] or found[3] or found[4]).strip()) if found else (name, None)
