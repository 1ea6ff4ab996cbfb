"""InfluxDB line protocol, as Telegraf publishes it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from ...core import limits
from ..refusal import RefusalError, quoted
from .message import Message, check_count
from .source import Source

_NAME = r"(?:[^\\,= ]|\\[,= ]?)++"
_FIELD = rf'({_NAME})=("(?:[^"\\]|\\.)*+"|[^, "]++)'
_LINE = re.compile(
    rf"(?P<measurement>(?:[^\\, ]|\\[, ]?)++)(?P<tags>(?:,{_NAME}={_NAME})*+) +"
    rf"(?P<fields>{_FIELD}(?:,{_FIELD})*+)(?: +(?P<time>-?[0-9]{{1,19}}))?"
)
_WHOLE_LINE = re.compile(r'(?=\S)(?:#.*|(?:[^\n=]++|="(?:[^"\\]|\\.)*+"|=)++)')
_TAGS = re.compile(rf",({_NAME})=({_NAME})")
_FIELDS = re.compile(_FIELD)
_INTEGER = re.compile(r"-?[0-9]{1,20}i|[0-9]{1,20}u")
_BOOLEANS: dict[str, bool] = {
    word: word[0] in "tT" for word in ["t", "T", "true", "True", "TRUE", "f", "F", "false", "False", "FALSE"]
}


def read_lines(source: Source, message: Message) -> None:
    lines = list(islice(_lines(message.text()), limits.MESSAGE_RECORDS + 1))
    check_count(len(lines))
    if not lines:
        raise RefusalError("malformed", "the payload is empty")
    for line in lines:
        found = _LINE.fullmatch(line)
        if found is None:
            message.refuse("malformed", f"not line protocol (measurement,tag=a field=1 time): {quoted(line)}")
            continue
        labels = {"measurement": _unescaped(found["measurement"])}
        labels.update((_unescaped(key), _unescaped(text)) for key, text in _TAGS.findall(found["tags"]))
        record = {_unescaped(key): _value(text) for key, text in _FIELDS.findall(found["fields"])}
        source.add(message, record, labels, time=source.instant(found["time"], message, (found["tags"], *record)))


def _lines(text: str) -> Iterator[str]:
    """Split the text into lines. A string may hold line breaks, as Telegraf writes them and InfluxDB accepts them.

    If a quotation mark is never closed, only its own line is lost.
    """
    for found in _WHOLE_LINE.finditer(text):
        whole = found[0].strip()
        parts = [whole] if "\n" not in whole or _LINE.fullmatch(whole) else map(str.strip, whole.split("\n"))
        yield from (part for part in parts if part and not part.startswith("#"))


def _unescaped(text: str) -> str:
    return re.sub(r"\\([,= ])", r"\1", text) if "\\" in text else text


def _value(text: str) -> Any:
    if text.startswith('"'):
        return re.sub(r'\\(["\\])', r"\1", text[1:-1])
    return int(text[:-1]) if _INTEGER.fullmatch(text) else _BOOLEANS.get(text, text)
