"""The report as one self-contained HTML page, and as a few lines of text."""

from __future__ import annotations

import re
from base64 import b64encode
from datetime import date
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.alarms import PIPELINE, Severity
from ...core.plant_time import format_day, format_minute
from ...core.text import amount
from .wording import counted, life_left

if TYPE_CHECKING:
    from jinja2 import Template

    from .content import FleetReport

_TEMPLATES = Path(__file__).parent / "templates"
_STYLE = (_TEMPLATES / "report.css").read_text(encoding="utf-8")
STYLE_DIGEST = f"sha256-{b64encode(sha256(_STYLE.encode()).digest()).decode()}"
_MOST_ROWS = 60  # Each table is cut here, so that a large fleet's report can still be printed and mailed.
_MOST_LINES = 10


def report_title(report: FleetReport) -> str:
    place = ", ".join(filter(None, (report.config.plant.name, report.scope.site)))
    return f"Wearline report{f' for {place}' if place else ''}, {report.first_day}"


def report_html(report: FleetReport) -> str:
    zone, days = report.config.plant.timezone, (report.last_day - report.first_day).days

    def place(day: str | None) -> float:
        """Where a day stands on the timeline, in percent. No day means that the interval has no end."""
        passed = days if day is None else (date.fromisoformat(day) - report.first_day).days
        return round(100 * min(max(passed / days, 0), 1), 1)

    active, due = {alarm.id for alarm in report.alarms}, {row["asset"] for row in report.due}
    return _template().render(
        report=report,
        title=report_title(report),
        style=_STYLE,
        figures=_figures(report),
        ended=[entry for entry in report.raised if entry["alarm_id"] not in active],
        others=[row for asset, row in report.assets.items() if asset not in due],
        most_rows=_MOST_ROWS,
        label=partial(_label, report),
        minute=partial(format_minute, zone=zone),
        day=partial(format_day, zone=zone),
        place=place,
        amount=amount,
        counted=counted,
        life_left=life_left,
        what_is_wrong=_what_is_wrong,
    )


def report_text(report: FleetReport) -> str:
    """For a chat message, or the body of the email that carries the page."""
    since = format_minute(report.scope.since, report.config.plant.timezone)
    overhauls = sum(event.kind == "overhaul" for event in report.events)
    lines = [
        ". ".join(f"{name}: {number:,}" for name, number in _figures(report).items()) + ".",
        f"Since {since}: {counted(len(report.raised), 'alarm')} raised, {report.cleared:,} cleared, "
        f"{counted(overhauls, 'overhaul')} and {counted(len(report.verdicts), 'verdict')}.",
    ]
    for row in report.due[:_MOST_LINES]:
        due = f", due {row['due']}" if row["rul"] else ""
        lines.append(f"- {_label(report, row['asset'])}, {row['parameter'] or 'wear'}: {life_left(row)}{due}")
    if len(report.due) > _MOST_LINES:
        lines.append(f"- and {len(report.due) - _MOST_LINES:,} more")
    return "\n".join(lines)


def _figures(report: FleetReport) -> dict[str, int]:
    return {
        "Assets": len(report.assets),
        "Past a limit": sum(row["status"] == "exceeded" for row in report.assets.values()),
        "Critical alarms": sum(alarm.severity is Severity.CRITICAL for alarm in report.alarms),
        "Warnings": sum(alarm.severity is Severity.WARNING for alarm in report.alarms),
        f"May be due within {report.scope.days_ahead} days": len(report.due),
    }


def _label(report: FleetReport, asset: str) -> str:
    name = report.config.register.entry(asset).name
    return "Wearline itself" if asset == PIPELINE else f"{name} ({asset})" if name else asset


def _what_is_wrong(asset: str, message: str) -> str:
    """The first sentence of an alarm's message. The others are evidence."""
    return re.split(r"(?<=\.) (?=[A-Z])", message.removeprefix(f"{asset}: "), maxsplit=1)[0]


@cache
def _template() -> Template:
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: "" if value is None else value,
    )
    environment.filters["words"] = lambda code: code.replace("_", " ").capitalize()
    return environment.get_template("report.html")
