"""`wearline alarms`: list alarms, act on them, and read their journal."""

from __future__ import annotations

import time
from contextlib import closing
from getpass import getuser
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...core.errors import InputError
from ...core.text import printable
from ..options import DEFAULT_CONFIG, ConfigOption, Format, FormatOption

if TYPE_CHECKING:
    from ...core.alarms import Alarm
    from ...core.config.root import Config

app = typer.Typer()

Target = Annotated[str, typer.Argument(help="An alarm's id, or an asset for all its alarms.", show_default=False)]
AssetOption = Annotated[str | None, typer.Option("--asset", help="Only this asset.")]
UserOption = Annotated[str | None, typer.Option("--user", help="Who does it. Left out: your login name.")]
CommentOption = Annotated[str | None, typer.Option("--comment", "-m", help="Why, for the journal.")]

_LIST_COLUMNS = ("id", "severity", "state", "raised", "message")
_JOURNAL_COLUMNS = ("time", "asset", "alarm_id", "kind", "parameter", "severity", "change", "user", "comment")


@app.callback(invoke_without_command=True)
def alarms(
    context: typer.Context,
    config: ConfigOption = DEFAULT_CONFIG,
    asset: AssetOption = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """List the open alarms, or acknowledge and shelve them."""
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

    found = [alarm for alarm in _open_alarms(load_config(config)) if asset in (None, alarm.asset)]
    rows = [alarm.row() for alarm in sorted(found, key=_urgency)]
    _print(rows, format, _LIST_COLUMNS, [field.name for field in fields(Alarm)], "No open alarms.")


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
    _act("shelve", target, config, user, comment, _end_of_shelf(duration, until))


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
    cursor = None
    with closing(open_history(load_config(config))) as history:
        while len(rows) < limit:
            page = history.alarms(asset, limit=min(limit - len(rows), 1000), cursor=cursor, newest_first=True)
            rows += page.rows
            if (cursor := page.next) is None:
                break
    for row in rows:
        row |= {
            key: to_iso(row[key]) for key in ("time", "raised", "due", "shelved_until") if type(row.get(key)) is int
        }
    _print(rows[::-1], format, _JOURNAL_COLUMNS, list(rows[0] if rows else _JOURNAL_COLUMNS), "The journal is empty.")


def _act(action: Any, target: str, path: Path, user: str | None, comment: str | None, until: int | None = None) -> None:
    from ...core.commands import AlarmAction
    from ...core.config.loading import load_config
    from ..remote import submit

    config = load_config(path)
    named = next((alarm for alarm in _open_alarms(config) if alarm.id == target), None)
    asset, alarm_id = (named.asset, named.id) if named else (target, None)
    for sentence in submit(config, AlarmAction(asset, action, alarm_id, until, user or _login_name(), comment)):
        typer.echo(printable(sentence))


def _open_alarms(config: Config) -> list[Alarm]:
    from ...storage.reader import StoreReader

    with closing(StoreReader(config.storage)) as reader:
        return reader.open_alarms()


def _urgency(alarm: Alarm) -> tuple[bool, bool, bool, int]:
    live = alarm.state in ("unacknowledged", "acknowledged")
    return not live, alarm.severity != "critical", alarm.state != "unacknowledged", -(alarm.raised or 0)


def _end_of_shelf(duration: str | None, until: str | None) -> int:
    from ...core.config.section import parse_duration
    from ...core.times import from_duration
    from ...ingest.instants import parse_time

    if (duration is None) == (until is None):
        raise InputError("Say when the shelving ends, with one of --for and --until.")
    try:
        return parse_time(until) if until is not None else time.time_ns() + from_duration(parse_duration(duration))
    except ValueError as error:
        raise InputError(f"{'--for' if until is None else '--until'}: {error}") from None


def _login_name() -> str | None:
    try:
        return getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return None


def _print(rows: list[dict[str, Any]], format: Format, brief: tuple[str, ...], full: list[str], empty: str) -> None:
    from ..output import print_rows

    if format is not Format.TABLE:
        print_rows(rows, format, full)
    elif rows:
        to_seconds = [row | {key: f"{row[key][:19]}Z" for key in ("time", "raised") if row.get(key)} for row in rows]
        print_rows(to_seconds, format, brief)
    else:
        typer.echo(empty)
