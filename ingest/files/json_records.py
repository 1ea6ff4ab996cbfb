"""JSON Lines, and JSON documents that hold a list of records."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from ...core.errors import InputError
from ...core.readings import Reject
from ..json_text import flattened, parse_json
from ..refusal import RefusalError
from .table import Table

_REMARK = re.compile(r"(?m)^[ \t]*+(?:#|//|```).*")
_TRAILING_COMMA = re.compile(r'("(?:[^"\\]|\\.)*+"?)|,(?=\s*+(?:[]}]|\Z))')
_ONE_LINE = re.compile(r"(?m)^\{.*\},?[ \t]*$")

Record = dict[str, Any]


def load_json(text: str, table: Table) -> None:
    columns: dict[str, list[Any]] = {}
    for line, record in _records(_REMARK.sub("", re.sub(r"\r\n?", "\n", text)), table):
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


def _records(text: str, table: Table) -> Iterator[tuple[int, Record]]:
    body = text.strip()
    by_line = "\n" in body and not body.startswith("[") and not body.endswith("\n}") and _ONE_LINE.search(body)
    for line, item in enumerate(text.split("\n") if by_line else _listed(body, table), 1):
        try:
            if not by_line or item.strip():
                record = _parse(item) if by_line else item
                if not isinstance(record, dict):
                    raise RefusalError("malformed", "not a JSON object")
                yield line, flattened(record)
        except RefusalError as refusal:
            table.on_reject(Reject(None, f"{table.name}, line {line}", refusal.reason, str(refusal)))


def _listed(text: str, table: Table) -> list[Any]:
    """An array, indented objects one after another, or an object around one list, whose other fields apply to all."""
    joined, joints = re.subn(r"(?m)^\},?\s*+^\{", "},{", text) if text.startswith("{") else (text, 0)
    try:
        document = _parse(f"[{joined}]" if joints else text)
    except RefusalError as refusal:
        raise InputError(f"{table.name}: {refusal}.") from None
    if not isinstance(document, dict):
        return document if isinstance(document, list) else [document]
    lists = [key for key, value in document.items() if value and isinstance(value, list) and type(value[0]) is dict]
    if len(lists) != 1:
        return [document]
    records = document.pop(lists[0])
    table.set_header(list(document))
    table.check_size(len(records))
    return [document | record if isinstance(record, dict) else record for record in records]


def _parse(text: str) -> Any:
    try:
        return parse_json(text.encode(errors="replace"))
    except RefusalError as refusal:
        if refusal.reason != "malformed":
            raise
        return parse_json(_TRAILING_COMMA.sub(lambda found: found[1] or " ", text).encode(errors="replace"))
