"""What the report says: the fleet's state, what changed and what is due."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from ...core.alarms import Alarm, AlarmState, Severity
from ...core.config import Config
from ...core.config.asset_labels import is_within
from ...core.errors import InputError
from ...core.forecast import Forecast, Status
from ...core.outcome import Event, EventKind
from ...core.plant_time import format_day, local_datetime
from ...core.repairs import AlarmWork
from ...core.times import DAY
from ...processors.planning import PlanOptions, make_plan
from ...storage.alarm_work import all_work
from ...storage.page import all_rows
from ...storage.reader import StoreReader
from ...storage.store_history import StoreHistory

Row = Mapping[str, Any]

_ANNOUNCED = (AlarmState.UNACKNOWLEDGED, AlarmState.ACKNOWLEDGED)
_TOLD_EVENTS = (EventKind.OVERHAUL, EventKind.METER_REPLACED, EventKind.CORRECTION)
# A due date has moved if it changed by this share of the time that was then left, and by at least two days.
_MOVED_SHARE, _MOVED_AT_LEAST = 0.25, 2 * DAY


@dataclass(frozen=True, slots=True)
class ReportScope:
    since: int  # What changed is counted from this time.
    days_ahead: int = 90
    site: str | None = None
    includes: Callable[[str], bool] = lambda _: True  # It is asked about each asset.


@dataclass(frozen=True, slots=True)
class MovedForecast:
    asset: str
    before: str
    now: str


@dataclass(frozen=True, slots=True)
class FleetReport:
    config: Config
    scope: ReportScope
    time: int
    first_day: date
    last_day: date
    assets: Mapping[str, Row]  # These are the plan's rows, with the most urgent first.
    due: list[Row]  # These assets may reach a limit by `last_day`. The soonest comes first.
    alarms: list[Alarm]  # These alarms hold now. The worst comes first.
    silenced: list[Alarm]
    work: Mapping[str, AlarmWork]  # The keys of this and the next are alarm ids.
    acknowledged_by: Mapping[str, str]
    raised: list[Row]  # These are entries of the alarm journal, with the newest first.
    cleared: int
    events: list[Event]
    verdicts: list[AlarmWork]
    moved: list[MovedForecast]


def gather_report(config: Config, reader: StoreReader, scope: ReportScope, now: int) -> FleetReport:
    if scope.since >= now:
        raise InputError("The report's period must start in the past.")

    def covers(asset: str) -> bool:
        entry = config.register.entry(asset)
        return not entry.retired and (not scope.site or is_within(entry.site, scope.site)) and scope.includes(asset)

    history, zone = StoreHistory(reader), config.plant.timezone
    forecasts = [forecast for forecast in reader.latest()[1] if covers(forecast.asset)]
    events = [event for event in reader.events() if covers(event.asset)]
    rows = make_plan(forecasts, events, config, PlanOptions())
    today = local_datetime(now, zone).date()
    last_day = today + timedelta(days=scope.days_ahead)
    alarms = sorted((alarm for alarm in reader.open_alarms() if covers(alarm.asset)), key=_urgency)
    journal = [row for row in _journal(history, None, scope.since) if covers(row["asset"])]
    # An alarm that is still open may have been acknowledged before the period began.
    earlier = (
        row
        for alarm in alarms
        if alarm.state is AlarmState.ACKNOWLEDGED
        for row in _journal(history, alarm.asset, alarm.raised)
    )
    work = {each.alarm_id: each for each in all_work(reader) if covers(each.asset)}
    moves = (_moved(history.forecast_at(forecast.asset, scope.since), forecast, zone) for forecast in forecasts)
    return FleetReport(
        config=config,
        scope=scope,
        time=now,
        first_day=today,
        last_day=last_day,
        assets={row["asset"]: row for row in rows},
        due=sorted((row for row in rows if _is_due(row, last_day)), key=lambda row: row["due"] or ""),
        alarms=[alarm for alarm in alarms if alarm.state in _ANNOUNCED],
        silenced=[alarm for alarm in alarms if alarm.state in (AlarmState.SHELVED, AlarmState.OUT_OF_SERVICE)],
        work=work,
        acknowledged_by={
            row["alarm_id"]: row["user"] for row in (*earlier, *journal) if row["change"] == "acknowledged"
        },
        raised=[row for row in reversed(journal) if row["change"] == "raised" and row["severity"] != Severity.NONE],
        cleared=sum(row["change"] == "cleared" for row in journal),
        events=[event for event in reversed(events) if _is_news(event, scope.since)],
        verdicts=sorted((each for each in work.values() if (each.closed or 0) >= scope.since), key=_closed_last),
        moved=sorted(filter(None, moves), key=lambda move: move.asset),
    )


def _journal(history: StoreHistory, asset: str | None, start: int | None) -> Iterator[Row]:
    return all_rows(lambda cursor: history.alarms(asset, start=start, cursor=cursor))


def _urgency(alarm: Alarm) -> tuple[bool, float, str]:
    return alarm.severity is not Severity.CRITICAL, alarm.rul or 0.0, alarm.asset


def _closed_last(work: AlarmWork) -> int:
    return -(work.closed or 0)


def _is_due(row: Row, last_day: date) -> bool:
    """An asset that only has a lower bound is not known to be wearing out, so it is not listed as due."""
    return row["status"] == Status.EXCEEDED or bool(
        row["due"] and (row["due_low"] or row["due"]) <= last_day.isoformat()
    )


def _is_news(event: Event, since: int) -> bool:
    return event.kind in _TOLD_EVENTS and not event.undone and (event.time or 0) >= since


def _moved(before: Row | None, now: Forecast, zone: str) -> MovedForecast | None:
    def described(status: str, due: int | None) -> str:
        if status == Status.DEGRADING and due is not None:
            return f"due {format_day(due, zone)}"
        return "past its limit" if status == Status.EXCEEDED else str(status)

    if before is None or (before["status"] == Status.LEARNING and now.status is Status.STABLE):
        return None
    if before["status"] == now.status:
        if now.status is not Status.DEGRADING or before["due"] is None or now.due is None:
            return None
        if abs(now.due - before["due"]) < max(_MOVED_SHARE * (before["due"] - before["time"]), _MOVED_AT_LEAST):
            return None
    return MovedForecast(now.asset, described(before["status"], before["due"]), described(now.status, now.due))
