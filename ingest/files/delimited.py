"""CSV, TSV and their relatives.

Arrow splits each block of lines that is regular. Any other block goes through Python's reader, row by row.
"""

from __future__ import annotations

import csv
import re
from collections import deque
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from ...core.errors import InputError
from .arrow import compute, holds
from .cells import Cells
from .chunk import Chunk
from .table import HEADER_WITHIN, Row, Table, header_score

_SMALLEST_BLOCK = 2**18  # An irregular block is halved down to this many bytes, so that Arrow still reads most of it.


def delimited_chunks(
    top: bytes, blocks: Iterator[bytes], table: Table, separator: str | None, known: Collection[str]
) -> Iterator[Chunk]:
    if declared := re.match(rb'"?sep=(.)"?(?=[\r\n])', top):
        separator, top = separator or declared[1].decode("latin-1"), top[declared.end() :]
    table.separator, header = _find_header(top[:200_000].decode(errors="ignore"), separator, known)
    splitter = _Splitter(table, header, blocks)
    table.fill(splitter.rows(_unwrapped(top, header, table.separator)), known)
    yield table.cut()
    while block := splitter.next_block():
        if (chunk := splitter.quickly(block)) is not None:
            yield chunk
        elif len(block) > _SMALLEST_BLOCK and (middle := block.find(b"\n", len(block) // 2, -1) + 1):
            splitter.waiting.extendleft((block[middle:], block[:middle]))
        else:
            table.extend(splitter.rows(block), known)
            yield table.cut()


class _Splitter:
    def __init__(self, table: Table, header: str, blocks: Iterator[bytes]) -> None:
        self._table, self._header, self._blocks = table, header, blocks
        self._separator = str(table.separator)
        self._quote = "'" if re.fullmatch(r"'\w.*'", header) else '"'
        self._line = 1
        self.waiting: deque[bytes] = deque()

    def next_block(self) -> bytes:
        if self.waiting:
            return self.waiting.popleft()
        return _unwrapped(next(self._blocks, b""), self._header, self._separator)

    def rows(self, block: bytes) -> Iterator[Row]:
        """The block's rows. If it ends inside a quoted cell, the next block is taken too."""
        pending = deque(block.splitlines(keepends=True))

        def lines() -> Iterator[str]:
            while True:
                if not pending:
                    pending.extend(self.next_block().splitlines(keepends=True))
                if not pending:
                    return
                yield pending.popleft().decode(errors="replace")

        first = self._line
        reader = csv.reader(lines(), delimiter=self._separator, quotechar=self._quote, skipinitialspace=True)
        try:
            while pending and (cells := next(reader, None)) is not None:
                line, self._line = self._line, first + reader.line_num
                if self._line > line + 1 and any(_swallowed_rows(cell, self._separator, len(cells)) for cell in cells):
                    self._line = line
                    raise csv.Error("a quotation mark is not closed")
                if cells:
                    yield line, cells
        except csv.Error as error:
            raise InputError(f"{self._table.name}, line {self._line}: {error}. Check its quotation marks.") from None

    def quickly(self, block: bytes) -> Chunk | None:
        """Split the block with Arrow, or return None unless its lines are equally wide rows of this section."""
        arrays = self._arrays(block) if self._separator != " " and self._separator.isascii() else None
        if arrays is None:
            return None
        import pyarrow as pa

        size, width = len(arrays[0]), len(self._table.section)
        words = pa.array(sorted(self._table.header_words), pa.string())
        if any(compute().is_in(array, words).true_count for array in arrays):
            return None
        columns = [Cells(array) for array in arrays]
        if not all(cells.empty.all() for cells in columns[width:]):
            return None
        lines = np.arange(self._line, self._line + size)
        self._line += size
        if columns[0].empty.any():
            filled = np.flatnonzero(~np.all([cells.empty for cells in columns], axis=0))
            columns, lines = [cells.take(filled) for cells in columns], lines[filled]
        return self._table.chunk_of(columns[:width], lines)

    def _arrays(self, block: bytes) -> list[Any] | None:
        import pyarrow as pa
        import pyarrow.csv

        arrow_csv: Any = pyarrow.csv
        separator, quote = self._separator.encode(), self._quote.encode()
        is_quoted = quote in block
        if (
            is_quoted
            and b" " + quote in block
            and re.search(b"(?:^|[\r\n%s]) +%s" % (re.escape(separator), quote), block)
        ):
            return None  # Only Python's reader accepts a quotation mark after spaces.
        first = block[: block.find(b"\n")].decode(errors="replace")
        try:
            count = len(next(csv.reader([first], delimiter=self._separator, quotechar=self._quote)))
            if not 0 < count <= len(self._table.section) + 100:
                return None
            names = list(map(str, range(count)))
            parsed = arrow_csv.read_csv(
                pa.BufferReader(block),
                arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
                arrow_csv.ParseOptions(
                    delimiter=self._separator, quote_char=self._quote, newlines_in_values=True, ignore_empty_lines=False
                ),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            )
        except (csv.Error, pa.ArrowException):
            return None
        arrays = [column.combine_chunks() for column in parsed.columns]
        if len(parsed) != block.count(b"\n") + (not block.endswith(b"\n")):
            return None
        if is_quoted and any(holds(array, end) for array in arrays for end in "\r\n"):
            return None
        is_padded = b" " in block and (block.startswith(b" ") or separator + b" " in block or b"\n " in block)
        return [compute().ascii_ltrim(array, " ") for array in arrays] if is_padded else arrays


def _find_header(top: str, separator: str | None, known: Collection[str]) -> tuple[str, str]:
    """The separator, and the line that it splits into the most likely header."""
    lines = [line[:100_000] for line in top.splitlines()[:HEADER_WITHIN]] or [""]

    def best(separator: str) -> tuple[tuple[int, int], str, str]:
        scored = (
            (header_score(cells, known), separator, line)
            for line in lines
            for cells in (line.replace('"', "").split(separator), _cells(line, separator))
        )
        return max(scored, key=lambda each: each[0])

    found = max(map(best, separator or ",;\t|"), key=lambda each: each[0])
    if separator is None and found[0][0] < 2 <= (spaced := best(" "))[0][0]:
        # Headers often hold spaces, so a space separates only if nothing else splits the header like the next row.
        header = lines.index(spaced[2])
        widths = [{len(_cells(line, other)) for line in lines[header : header + 2]} for other in ",;\t|"]
        fitting = [other for other, width in zip(",;\t|", widths, strict=True) if len(width) == 1 and width != {1}]
        return found[1] if found[1] in fitting else fitting[0] if fitting else " ", spaced[2]
    return found[1:]


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except (csv.Error, ValueError):
        return []


def _unwrapped(block: bytes, header: str, separator: str) -> bytes:
    """Undo the work of a spreadsheet that expected another separator.

    It saves each line as one cell, which is either quoted or padded with the spreadsheet's own separator.
    """
    if (padding := header[-1:]) in (",", ";") and padding != separator:
        header = header.rstrip(padding)
        block = b"\n".join(line.rstrip(padding.encode()) for line in re.split(rb"\r\n?|\n", block))
    if separator in header and re.fullmatch(r'"(?:[^"]|"")*+"', header):
        return re.sub(rb'(?m)^"((?:[^"\n]|"")*+)"\r?$', lambda found: found[1].replace(b'""', b'"'), block)
    return block


def _swallowed_rows(cell: str, separator: str, width: int) -> bool:
    """Whether an unclosed quotation mark has drawn rows into this cell. A remark's lines don't look like rows."""
    rows = [line.split(separator) for line in cell.splitlines()[1:]]
    return any(len(row) >= max(width, 2) and any(re.fullmatch(r"[-\d.,]+", part) for part in row) for row in rows)
