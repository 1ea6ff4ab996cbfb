"""Telling whether InfluxDB refused a write because of its lines, or because of the server's own state."""

from __future__ import annotations

import re
from enum import Enum, auto

from .client import Reply

_MAY_BE_ABOUT_LINES = (400, 413, 422)
_QUOTED = re.compile(r"""'.*'|"(?:[^"\\]|\\.)*\"""")  # The server quotes the line or a name, which is users' text.
_SERVER_WORDS = re.compile(r"would exceed|limit exceeded|quota|(database|policy|bucket)\b[^:]*not found")
_LINE_WORDS = re.compile(r"pars(e|ing)|partial write|conflict|line protocol|retention|column type|type mismatch")
_DROPPED = re.compile(rb" dropped=(\d+)(?: for database|\"|\s*\Z)")


class RefusalCause(Enum):
    LINES = auto()
    SERVER = auto()
    UNKNOWN = auto()


def cause_of(reply: Reply) -> RefusalCause:
    """The status alone does not say: 400 and 422 also report a limit of databases, tables or series.

    >>> cause_of(Reply(422, {}, b"Adding a new database would exceed limit of 5 databases")).name
    'SERVER'
    >>> cause_of(Reply(400, {}, b"unable to parse 'alarm message=limit exceeded': invalid boolean")).name
    'LINES'
    """
    if reply.status not in _MAY_BE_ABOUT_LINES or names_a_server_fault(reply):
        return RefusalCause.SERVER
    if _LINE_WORDS.search(_own_words(reply)):
        return RefusalCause.LINES
    # Any other 400 is about the request, as when HTTP meets an HTTPS port.
    return RefusalCause.SERVER if reply.status == 400 else RefusalCause.UNKNOWN


def names_a_server_fault(reply: Reply) -> bool:
    return _SERVER_WORDS.search(_own_words(reply)) is not None


def dropped_count(reply: Reply) -> int | None:
    """How many lines of the request the server left out, if it says so."""
    counts = _DROPPED.findall(reply.body)
    return int(counts[-1]) if counts else None


def _own_words(reply: Reply) -> str:
    return _QUOTED.sub("", reply.message).lower()
