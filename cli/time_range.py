"""The options that choose a range of history."""

from __future__ import annotations

import time
from typing import Annotated, overload

import typer

from ..core.errors import InputError

StartOption = Annotated[str | None, typer.Option("--from", help="A time (UTC unless it says), or an age: 7d.")]
EndOption = Annotated[str | None, typer.Option("--to", help="The end of the range, itself left out.")]


@overload
def parse_moment(option: str, text: str, zone: str = ...) -> int: ...
@overload
def parse_moment(option: str, text: None, zone: str = ...) -> None: ...
def parse_moment(option: str, text: str | None, zone: str = "UTC") -> int | None:
    """A time, which is in `zone` unless it names its own, or an age."""
    from zoneinfo import ZoneInfo

    from ..core.config.section import parse_duration
    from ..core.times import from_duration
    from ..ingest.mapping.times import read_time

    if text is None:
        return None
    try:
        return time.time_ns() - from_duration(parse_duration(text))
    except ValueError:
        pass  # The text is not an age, so it is read as a time.
    try:
        return read_time(text, ZoneInfo(zone))
    except ValueError:
        raise InputError(
            f"{option} takes a time such as 2026-03-01T08:00Z or an age such as 7d, not {text!r}."
        ) from None
