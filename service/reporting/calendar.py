"""The plan as an iCalendar file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from typing import Any
from uuid import NAMESPACE_URL, uuid5

from ...core.text import printable
from ...core.times import SECOND, to_datetime
from .wording import life_left

_TITLES = {"due": "{label}: {parameter} due at its limit", "act_by": "{label}: cheapest time to repair"}


def plan_calendar(rows: Iterable[Mapping[str, Any]], plant: str, now: int) -> bytes:
    """Whole-day events. An event keeps its id from one export to the next, so importing again moves it."""
    from icalendar import Calendar, Event  # It is slow to import, and seldom needed.

    calendar = Calendar()
    calendar.add("prodid", "-//Wearline//Maintenance plan//EN")
    calendar.add("version", "2.0")
    for row in rows:
        for column, title in _TITLES.items():
            if not row[column]:
                continue
            day = date.fromisoformat(row[column])
            properties = {
                "uid": str(uuid5(NAMESPACE_URL, f"wearline:{plant}:{column}:{row['asset']}")),
                "dtstamp": to_datetime(now),
                "sequence": now // (60 * SECOND),  # A calendar takes an event again only if this has risen.
                "dtstart": day,
                "dtend": day + timedelta(days=1),
                "transp": "TRANSPARENT",
                "summary": printable(
                    title.format(label=row["name"] or row["asset"], parameter=row["parameter"] or "wear")
                ),
                "description": _description(row),
                "location": row["site"],
            }
            event = Event()
            for name, value in properties.items():
                if value is not None:
                    event.add(name, value)
            calendar.add_component(event)
    return calendar.to_ical()


def _description(row: Mapping[str, Any]) -> str:
    between = f"between {row['due_low']} and {row['due_high']}" if row["due_high"] else f"from {row['due_low']} on"
    lines = [
        f"{row['asset']}: {life_left(row)}" + (f", as of {row['as_of']}." if row["as_of"] else "."),
        row["due_low"] and row["status"] != "exceeded" and f"90 % interval: the limit is reached {between}.",
        row["action"] and f"Action: {row['action']}",
    ]
    return "\n".join(printable(line) for line in lines if line)
