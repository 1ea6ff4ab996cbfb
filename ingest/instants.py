"""Time stamps as machines write them: ISO 8601, or a count since 1970."""

from __future__ import annotations

import re
from datetime import UTC, datetime, tzinfo
from decimal import Decimal
from math import isfinite

from ..core.times import LATEST, SECOND, from_datetime
from .refusal import RefusalError, quoted

_COUNT = re.compile(r"[+-]?\d{1,30}(\.\d{0,30})?([eE][+-]?\d{1,2})?", re.ASCII)
_BELOW_MICROSECONDS = re.compile(r"[.,]\d{6}(\d+)", re.ASCII)


def parse_time(text: object, zone: tzinfo = UTC) -> int:
    """Nanoseconds since 1970. A count's unit follows from its size; a time with no offset is in `zone`.

    >>> parse_time("2022-01-08T21:48:52.35+03:00") == parse_time(1641667732350) == 1641667732350000000
    True
    """
    if type(text) is int:
        return from_count(text)
    if isinstance(text, float) and isfinite(text):
        return from_count(Decimal(str(text)))
    if isinstance(text, str) and len(text) < 70:
        text = text.strip()
        if _COUNT.fullmatch(text):
            return from_count(Decimal(text))
        try:
            moment, finer = from_iso(text)
            return storable(from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=zone)) + finer)
        except (ValueError, OverflowError):
            pass
    raise RefusalError(
        "bad_time", f"{quoted(text)} is not a time: write 2026-03-01T08:00:00Z, or s, ms, µs or ns since 1970"
    )


def storable(time: int) -> int:
    """A time that can't be stored becomes the nearest that can, and so is still seen as a clock fault."""
    return 0 if time < -LATEST else min(time, LATEST)


def from_count(count: int | Decimal) -> int:
    size = abs(count)
    unit = SECOND if size < 10**11 else 10**6 if size < 10**14 else 10**3 if size < 10**17 else 1
    return storable(int(count * unit))


def from_iso(text: str) -> tuple[datetime, int]:
    """The moment, and the nanoseconds that are too fine for it."""
    finer = _BELOW_MICROSECONDS.search(text) if len(text) > 26 else None
    return datetime.fromisoformat(text.upper().replace(" UTC", "Z")), int(finer[1][:3].ljust(3, "0")) if finer else 0
