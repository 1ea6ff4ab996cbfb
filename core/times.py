"""Instants are whole nanoseconds since 1970, UTC, so that no sensor's time stamp is rounded."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta
from functools import lru_cache

SECOND = 1_000_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR
LATEST = 2**63 - 1  # This is in the year 2262, and is the latest time that SQLite and InfluxDB can hold.

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_TWO_DIGITS = [f"{number:02d}" for number in range(60)]


def from_datetime(moment: datetime) -> int:
    """A moment with no zone is taken as UTC.

    >>> from_datetime(datetime(1970, 1, 1, 0, 0, 1))
    1000000000
    """
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    return (moment - _EPOCH) // _MICROSECOND * 1000 + getattr(moment, "nanosecond", 0)


def from_duration(duration: timedelta) -> int:
    return duration // _MICROSECOND * 1000


def to_datetime(time: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time // 1000)


def to_iso(time: int) -> str:
    """
    >>> to_iso(1641667732350000000)
    '2022-01-08T18:48:52.35Z'
    """
    seconds, fraction = divmod(time, SECOND)
    minutes, seconds = divmod(seconds, 60)
    digits = f".{fraction:09d}".rstrip("0") if fraction else ""
    return f"{_iso_minute(minutes)}{_TWO_DIGITS[seconds]}{digits}Z"


@lru_cache(maxsize=4096)
def _iso_minute(minutes: int) -> str:
    return (_EPOCH + timedelta(minutes=minutes)).isoformat()[:17]
