"""Why one piece of input can't be used."""

from __future__ import annotations

from typing import Literal

from ..core import limits
from ..core.errors import InputError

Reason = Literal[
    "malformed",
    "too_large",
    "not_a_number",
    "bad_time",
    "bad_name",
    "bad_unit",
    "bad_quality",
    "unmatched_path",
    "no_metadata",
    "repeated",
    "sparkplug",
    "sequence_gap",
    "offline",
]


class RefusalError(InputError):
    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason: Reason = reason


def quoted(value: object) -> str:
    """Users' input in a message: short, and with control characters spelt out."""
    text = repr(value[:80] if isinstance(value, str | bytes) else value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def checked_name(name: object, what: str) -> str:
    if type(name) is int:
        name = str(name)
    if not isinstance(name, str) or not name or name.isspace():
        raise RefusalError("bad_name", f"the {what} needs a name, not {quoted(name)}")
    if len(name) > limits.NAME_LENGTH:
        raise RefusalError("too_large", f"the {what} {quoted(name)} is longer than {limits.NAME_LENGTH} characters")
    if not name.isprintable() and any(c < " " or "\x7f" <= c <= "\x9f" or "\ud800" <= c <= "\udfff" for c in name):
        raise RefusalError("bad_name", f"the {what} {quoted(name)} holds a control character")
    return name
