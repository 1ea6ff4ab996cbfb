"""Answers in JSON and CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import msgspec
from starlette.responses import JSONResponse

from ..core.text import spreadsheet_text

_CHUNK = 65_536


def _plain(number: Any) -> Any:
    return number.tolist()  # This converts NumPy's scalars and arrays.


_encode = msgspec.json.Encoder(enc_hook=_plain).encode


class Json(JSONResponse):
    """Takes dataclasses as they are, and writes infinity and NaN as null."""

    def render(self, content: Any) -> bytes:
        return _encode(content)


def csv_chunks(rows: Iterable[Mapping[str, Any]]) -> Iterator[str]:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for index, row in enumerate(rows):
        if index == 0:
            writer.writerow(row)
        writer.writerow(spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row.values())
        if buffer.tell() > _CHUNK:
            yield buffer.getvalue()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue()
