"""Instants as people at the plant read them. Data for programs stays in UTC."""

from __future__ import annotations

from datetime import date, datetime
from zoneinfo import ZoneInfo

from .times import from_datetime, to_datetime


def local_datetime(time: int, zone: str) -> datetime:
    return to_datetime(time).astimezone(ZoneInfo(zone))


def format_minute(time: int, zone: str) -> str:
    """
    >>> format_minute(1782900000 * 10**9, "Europe/Berlin"), format_minute(1782900000 * 10**9, "UTC")
    ('2026-07-01 12:00 CEST', '2026-07-01 10:00 UTC')
    """
    return f"{local_datetime(time, zone):%Y-%m-%d %H:%M %Z}"


def format_day(time: int, zone: str) -> str:
    """
    >>> format_day(0, "America/Chicago")
    '1969-12-31'
    """
    return local_datetime(time, zone).date().isoformat()


def start_of_day(day: date, zone: str) -> int:
    return from_datetime(datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(zone)))
