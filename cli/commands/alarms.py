"""`wearline alarms`: list alarms, act on them, and read their journal."""

from __future__ import annotations

import time
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...core.errors import InputError
from ...core.repairs import RepairVerdict
from ..journal_options import CommentOption, UserOption, login_name
from ..options import DEFAULT_CONFIG, ConfigOption, Format, FormatOption

if TYPE_CHECKING:
    from ...core.alarms import Alarm
    from ...core.config.root import Config

app = typer.Typer()

Target = Annotated[str, typer.Argument(help="An alarm's id, or an asset for all its alarms.", show_default=False)]
AssetOption = Annotated[str | None, typer.Option("--asset", help="Only this asset.")]
AlarmId = Annotated[str, typer.Argument(help="The alarm's id. It may have ended.", show_default=False)]

_LIST_COLUMNS = ("id", "severity", "state", "raised", "message")
_REPAIR_COLUMNS = ("alarm_id", "asset", "kind", "raised", "assignee", "work_order", "verdict")
_JOURNAL_COLUMNS = ("time", "asset", "alarm_id", "kind", "parameter", "severity", "change", "user", "comment")


@app.callback(invoke_without_command=True)
def alarms(
    context: typer.Context,
    config: ConfigOption = DEFAULT_CONFIG,
    asset: AssetOption = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """List the open alarms, or acknowledge, shelve, assign and close them."""
    if context.invoked_subcommand is None:
        list_alarms(config, asset, format)
    else:
        context.default_map = {context.invoked_subcommand: {"config": config, "asset": asset, "format": format.value}}


@app.command("list")
def list_alarms(
    config: ConfigOption = DEFAULT_CONFIG, asset: AssetOption = None, format: FormatOption = Format.TABLE
) -> None:
    """List the open alarms, the most urgent first."""
    from dataclasses import fields

    from ...core.alarms import Alarm
    from ...core.config.loading import load_config

    settings = load_config(config)
    found = [alarm for alarm in _open_alarms(settings) if asset in (None, alarm.asset)]
    rows = [alarm.row() for alarm in sorted(found, key=_urgency)]
    _print(rows, format, settings, _LIST_COLUMNS, [field.name for field in fields(Alarm)], "No open alarms.")


@app.command()
def acknowledge(
    target: Target, config: ConfigOption = DEFAULT_CONFIG, user: UserOption = None, comment: CommentOption = None
) -> None:
    """Say that you have seen it, which stops its escalation."""
    _act("acknowledge", target, config, user, comment)


@app.command()
def shelve(
    target: Target,
    duration: Annotated[str | None, typer.Option("--for", help='How long, such as "8h" or "2d".')] = None,
    until: Annotated[str | None, typer.Option("--until", help="The end, such as 2026-03-01T08:00Z.")] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    user: UserOption = None,
    comment: CommentOption = None,
) -> None:
    """Silence it for a time. It comes back by itself."""
    _act("shelve", target, config, user, comment, _end_of_shelf(duration, until, config))


@app.command()
def unshelve(
    target: Target, config: ConfigOption = DEFAULT_CONFIG, user: UserOption = None, comment: CommentOption = None
) -> None:
    """End its shelving now."""
    _act("unshelve", target, config, user, comment)


@app.command()
def remove_from_service(
    target: Target, config: ConfigOption = DEFAULT_CONFIG, user: UserOption = None, comment: CommentOption = None
) -> None:
    """Silence it until it is returned. For an asset, that includes alarms still to come."""
    _act("remove_from_service", target, config, user, comment)


@app.command()
def return_to_service(
    target: Target, config: ConfigOption = DEFAULT_CONFIG, user: UserOption = None, comment: CommentOption = None
) -> None:
    """Let it notify again."""
    _act("return_to_service", target, config, user, comment)


@app.command()
def assign(
    alarm_id: AlarmId,
    to: Annotated[str | None, typer.Option(help='Who takes it on. "" removes the assignment.')] = None,
    work_order: Annotated[str | None, typer.Option(help="Its number in your maintenance system.")] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    user: UserOption = None,
    comment: CommentOption = None,
) -> None:
    """Give it to a person, or give it a work order."""
    if to is None and work_order is None:
        raise InputError("Give --to, --work-order or both.")
    _change_work(alarm_id, config, user, comment, assignee=to, work_order=work_order)


@app.command()
def note(
    alarm_id: AlarmId,
    text: Annotated[str, typer.Argument(help="The note.", show_default=False)],
    config: ConfigOption = DEFAULT_CONFIG,
    user: UserOption = None,
) -> None:
    """Add a note to it."""
    _change_work(alarm_id, config, user, text)


@app.command()
def close(
    alarm_id: AlarmId,
    verdict: Annotated[RepairVerdict, typer.Argument(help="What was found.", show_default=False)],
    config: ConfigOption = DEFAULT_CONFIG,
    user: UserOption = None,
    comment: CommentOption = None,
) -> None:
    """End the work on it with a verdict."""
    _change_work(alarm_id, config, user, comment, verdict=verdict)


@app.command()
def reopen(
    alarm_id: AlarmId, config: ConfigOption = DEFAULT_CONFIG, user: UserOption = None, comment: CommentOption = None
) -> None:
    """Take back its verdict."""
    _change_work(alarm_id, config, user, comment, reopen=True)


@app.command()
def repairs(
    config: ConfigOption = DEFAULT_CONFIG,
    asset: AssetOption = None,
    closed: Annotated[bool, typer.Option("--closed", help="List those that have a verdict.")] = False,
    format: FormatOption = Format.TABLE,
) -> None:
    """List the alarms that are being worked on, or that ended lately and still lack a verdict."""
    from ...core.config.loading import load_config
    from ...service.repairs import list_work
    from ...storage.reader import StoreReader

    settings = load_config(config)
    with closing(StoreReader(settings.storage)) as reader:
        rows = [work.row() for work in list_work(reader, settings, time.time_ns(), closed=closed, asset=asset)]
    full = [*_REPAIR_COLUMNS, "parameter", "closed", "closed_by", "message"]
    _print(rows, format, settings, _REPAIR_COLUMNS, full, "There are none.")


@app.command()
def journal(
    config: ConfigOption = DEFAULT_CONFIG,
    asset: AssetOption = None,
    limit: Annotated[int, typer.Option("--limit", min=1, help="How many of the latest entries.")] = 50,
    format: FormatOption = Format.TABLE,
) -> None:
    """Show what happened to alarms, who did it and why."""
    from ...core.config.loading import load_config
    from ...core.times import to_iso
    from ...storage.trend import open_history

    rows: list[dict[str, Any]] = []
    cursor, settings = None, load_config(config)
    with closing(open_history(settings)) as history:
        while len(rows) < limit:
            page = history.alarms(asset, limit=min(limit - len(rows), 1000), cursor=cursor, newest_first=True)
            rows += page.rows
            if (cursor := page.next) is None:
                break
    for row in rows:
        row |= {
            key: to_iso(row[key]) for key in ("time", "raised", "due", "shelved_until") if type(row.get(key)) is int
        }
    _print(
        rows[::-1],
        format,
        settings,
        _JOURNAL_COLUMNS,
        list(rows[0] if rows else _JOURNAL_COLUMNS),
        "The journal is empty.",
    )


def _act(action: Any, target: str, path: Path, user: str | None, comment: str | None, until: int | None = None) -> None:
    from ...core.commands import AlarmAction
    from ...core.config.loading import load_config
    from ..remote import submit_and_print

    config = load_config(path)
    named = next((alarm for alarm in _open_alarms(config) if alarm.id == target), None)
    asset, alarm_id = (named.asset, named.id) if named else (target, None)
    submit_and_print(config, AlarmAction(asset, action, alarm_id, until, user or login_name(), comment))


def _change_work(alarm_id: str, path: Path, user: str | None, comment: str | None, **fields: Any) -> None:
    from uuid import uuid4

    from ...core.commands import AlarmWorkChange
    from ...core.config.loading import load_config
    from ...storage.alarm_work import work_on
    from ...storage.reader import StoreReader
    from ..remote import submit_and_print

    config = load_config(path)
    with closing(StoreReader(config.storage)) as reader:
        asset = work_on(reader, alarm_id).asset
    change = AlarmWorkChange(asset, alarm_id, uuid4().hex, user=user or login_name(), comment=comment, **fields)
    submit_and_print(config, change)


def _open_alarms(config: Config) -> list[Alarm]:
    from ...storage.reader import StoreReader

    with closing(StoreReader(config.storage)) as reader:
        return reader.open_alarms()


def _urgency(alarm: Alarm) -> tuple[bool, bool, bool, int]:
    live = alarm.state in ("unacknowledged", "acknowledged")
    return not live, alarm.severity != "critical", alarm.state != "unacknowledged", -(alarm.raised or 0)


def _end_of_shelf(duration: str | None, until: str | None, path: Path) -> int:
    from ...core.config.loading import load_config
    from ...core.config.section import parse_duration
    from ...core.times import from_duration
    from ..time_range import parse_moment

    if (duration is None) == (until is None):
        raise InputError("Say when the shelving ends, with one of --for and --until.")
    if until is not None:
        return parse_moment("--until", until, load_config(path).plant.timezone)
    try:
        return time.time_ns() + from_duration(parse_duration(duration))
    except ValueError as error:
        raise InputError(f"--for: {error}") from None


def _print(
    rows: list[dict[str, Any]], format: Format, config: Config, brief: tuple[str, ...], full: list[str], empty: str
) -> None:
    from datetime import datetime
    from zoneinfo import ZoneInfo

    from ..output import print_rows

    def for_people(time: str) -> str:
        local = datetime.fromisoformat(time).astimezone(ZoneInfo(config.plant.timezone))
        return local.isoformat(timespec="seconds").replace("+00:00", "Z")

    if format is not Format.TABLE:
        print_rows(rows, format, full)
    elif rows:
        local = [row | {key: for_people(row[key]) for key in ("time", "raised") if row.get(key)} for row in rows]
        print_rows(local, format, brief)
    else:
        typer.echo(empty)
