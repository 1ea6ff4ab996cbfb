"""When something recurs, by the plant's clocks."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import count
from typing import Annotated, Self

from pydantic import AfterValidator

from ..plant_time import local_datetime
from ..times import from_datetime

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


@dataclass(frozen=True, slots=True)
class Schedule:
    """
    >>> from wearline.core.plant_time import format_minute
    >>> format_minute(Schedule.parse("Monday 7:00").latest(1782900000 * 10**9, "Europe/Berlin"), "Europe/Berlin")
    '2026-06-29 07:00 CEST'
    """

    days: str  # This is "daily", a weekday, or "monthly" for the first day of each month.
    clock: time

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"\s*([a-z]+)\s+([01]?\d|2[0-3]):([0-5]\d)\s*", text.lower(), re.ASCII)
        if not match or match[1] not in ("daily", "monthly", *_WEEKDAYS):
            raise ValueError('write "daily", "monthly" or a weekday, and then a time, as in "monday 07:00"')
        return cls(match[1], time(int(match[2]), int(match[3])))

    def latest(self, now: int, zone: str) -> int:
        """The last time that it was due, at or before `now`."""
        local = local_datetime(now, zone)
        days = (local.date() - timedelta(days=back) for back in count())
        times = (from_datetime(datetime.combine(day, self.clock, local.tzinfo)) for day in days if self._is_on(day))
        return next(due for due in times if due <= now)

    def _is_on(self, day: date) -> bool:
        return self.days in ("daily", _WEEKDAYS[day.weekday()]) or (self.days == "monthly" and day.day == 1)


def _check_schedule(text: str) -> str:
    Schedule.parse(text)
    return text


ScheduleText = Annotated[str, AfterValidator(_check_schedule)]
