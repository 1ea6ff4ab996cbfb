"""JSON Lines, and JSON documents that hold a list of records."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from ...core import limits
from ...core.errors import InputError
from ...core.readings import Reject
from ..json_text import flattened, parse_json
from ..refusal import RefusalError
from .chunk import Chunk
from .containers import check_size
from .table import Table

_REMARK = re.compile(r"(?m)^[ \t]*+(?:#|//|```).*")
_TRAILING_COMMA = re.compile(r'("(?:[^"\\]|\\.)*+"?)|,(?=\s*+(?:[]}]|\Z))')
_ONE_LINE = re.compile(r"(?m)^\{.*\},?[ \t]*$")


def json_chunks(blocks: Iterator[bytes], table: Table) -> Iterator[Chunk]:
    for items in json_items(blocks, table, as_records=True):
        lines, records = [], []
        for line, item in items:
            try:
                if not isinstance(item, dict):
                    raise RefusalError("malformed", "not a JSON object")
                records.append(flattened(item))
                lines.append(line)
            except RefusalError as refusal:
                _refuse(table, line, refusal)
        table.set_header(list(dict.fromkeys(chain(table.keys, chain.from_iterable(records)))))
        table.check_size(len(lines))
        table.lines, table.columns = lines, [[record.get(key) for record in records] for key in table.keys]
        yield table.cut()


def json_items(blocks: Iterator[bytes], table: Table, *, as_records: bool) -> Iterator[Iterable[tuple[int, Any]]]:
    """The documents with their lines, a block at a time. With `as_records`, one that wraps a list gives its items."""
    top = list(islice(blocks, 2))
    body = _tidy(b"".join(top)).strip()
    # Only the top of a long file is known here. A brace alone on its line shows that the document is indented.
    is_indented = body.endswith("\n}") if len(top) < 2 else re.search(r"(?m)^[{}],?\s*$", body)
    if "\n" in body and not body.startswith("[") and not is_indented and _ONE_LINE.search(body):
        first = 1
        for text in map(_tidy, chain(top, blocks)):
            yield _by_line(text.split("\n"), first, table)
            first += text.count("\n")
        return
    whole = bytearray()
    for block in chain(top, blocks):
        whole += block
        check_size(len(whole), limits.WHOLE_FILE_BYTES, f"{table.name}, which is not JSON Lines,")
    yield enumerate(_listed(_tidy(whole).strip(), table, as_records), 1)


def _tidy(block: bytes | bytearray) -> str:
    text = block.decode(errors="replace").replace("\r\n", "\n").replace("\r", "\n")
    return _REMARK.sub("", text) if any(mark in text for mark in ("#", "//", "```")) else text


def _by_line(lines: list[str], first: int, table: Table) -> Iterator[tuple[int, Any]]:
    for line, text in enumerate(lines, first):
        try:
            if text.strip():
                yield line, _parse(text)
        except RefusalError as refusal:
            _refuse(table, line, refusal)


def _refuse(table: Table, line: int, refusal: RefusalError) -> None:
    table.on_reject(Reject(None, f"{table.name}, line {line}", refusal.reason, str(refusal)))


def _listed(text: str, table: Table, as_records: bool) -> list[Any]:
    """An array, indented objects one after another, or an object around one list, whose other fields apply to all."""
    joined, joints = re.subn(r"(?m)^\},?\s*+^\{", "},{", text) if text.startswith("{") else (text, 0)
    try:
        document = _parse(f"[{joined}]" if joints else text)
    except RefusalError as refusal:
        raise InputError(f"{table.name}: {refusal}.") from None
    if not (as_records and isinstance(document, dict)):
        return document if isinstance(document, list) and (as_records or joints) else [document]
    lists = [key for key, value in document.items() if value and isinstance(value, list) and type(value[0]) is dict]
    if len(lists) != 1:
        return [document]
    records = document.pop(lists[0])
    table.check_cells(len(records) * len(document))
    return [document | record if isinstance(record, dict) else record for record in records]


def _parse(text: str) -> Any:
    try:
        return parse_json(text.encode(errors="replace"))
    except RefusalError as refusal:
        if refusal.reason != "malformed":
            raise
        return parse_json(_TRAILING_COMMA.sub(lambda found: found[1] or " ", text).encode(errors="replace"))
