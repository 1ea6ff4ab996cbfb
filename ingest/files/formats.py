"""Telling a file's format by its content."""

from __future__ import annotations

import re
from collections.abc import Collection
from pathlib import Path

from ...core.config.sources import FilesConfig
from ...core.errors import InputError
from .containers import ZIP, content
from .delimited import load_delimited
from .encoding import decode_text
from .json_records import load_json
from .table import Table, key_of
from .workbook import load_workbook


def load(path: Path, table: Table, settings: FilesConfig, names: Collection[str]) -> None:
    """Fill the table. `names` are those that a header or a cell is likely to hold."""
    data = content(path)
    known = {key_of(name) for name in names} - {""}
    if data.startswith(ZIP):
        return load_workbook(data, table, settings.sheet, known)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old .xls workbook, or has a password. Save it as plain xlsx or CSV.")
    text = decode_text(data, table, settings.encoding, names)
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise InputError(f"{path} is a web page or XML, whatever it is called. Open it, and save it as xlsx or CSV.")
    if re.match(r"(?:\s*+(?:#|//|```).*+){0,20}\s*+(\[\s*+)?\{", text):
        return load_json(text, table)
    return load_delimited(text, table, settings.separator, known)
