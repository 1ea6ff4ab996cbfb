"""`wearline correct`: mend an asset's past, and refit it."""

from __future__ import annotations

from typing import Annotated

import typer

from ..journal_options import CommentOption, UserOption, login_name
from ..options import DEFAULT_CONFIG, ConfigOption, Format, FormatOption

app = typer.Typer(no_args_is_help=True, help="Move or undo an overhaul, or strike out a wrong reading.")

AssetArgument = Annotated[str, typer.Argument(help="The asset.", show_default=False)]
TimeArgument = Annotated[
    str, typer.Argument(help="Its time, to the second. Without a zone it is in the plant's.", show_default=False)
]


@app.command("list")
def list_overhauls(
    asset: AssetArgument, config: ConfigOption = DEFAULT_CONFIG, format: FormatOption = Format.TABLE
) -> None:
    """List an asset's overhauls, with the times by which `correct overhaul` knows them."""
    from ...core.config import load_config
    from ...core.outcome import EventKind
    from ...core.plant_time import local_datetime
    from ...storage.reader import StoreReader
    from ..output import print_rows

    settings = load_config(config)
    columns = ("time", "usage", "parameter", "failed", "detected", "undone", "user", "message")
    with StoreReader(settings.storage) as reader:
        rows = [
            {column: getattr(event, column) for column in columns}
            | {"time": local_datetime(event.time or 0, settings.plant.timezone).isoformat(timespec="seconds")}
            for event in reader.events(asset)
            if event.kind is EventKind.OVERHAUL and not event.superseded
        ]
    print_rows(rows, format, columns)


@app.command()
def overhaul(
    asset: AssetArgument,
    time: TimeArgument,
    to: Annotated[str | None, typer.Option(help="Move it to this time.")] = None,
    failed: Annotated[bool | None, typer.Option("--failed/--planned", help="Change its cause.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="It did not happen.")] = False,
    restore: Annotated[bool, typer.Option("--restore", help="It did happen, though it was undone.")] = False,
    parameter: Annotated[str | None, typer.Option(help="Which one, if several share the time.")] = None,
    user: UserOption = None,
    comment: CommentOption = None,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Move, reclassify, undo or restore an overhaul, whether it was recorded or detected."""
    from ...core.commands import AmendOverhaul
    from ...core.config import load_config
    from ...core.errors import InputError
    from ..remote import submit_and_print
    from ..time_range import parse_moment

    if undo == (restore or to is not None or failed is not None):
        raise InputError("Give --undo alone, or any of --to, --failed, --planned and --restore.")
    settings = load_config(config)
    old, new = parse_moment("TIME", time, settings.plant.timezone), parse_moment("--to", to, settings.plant.timezone)
    submit_and_print(settings, AmendOverhaul(asset, old, parameter, new, failed, undo, user or login_name(), comment))


@app.command()
def reading(
    asset: AssetArgument,
    time: TimeArgument,
    parameter: Annotated[str | None, typer.Option(help="Only this value. Left out: all of that time.")] = None,
    restore: Annotated[bool, typer.Option("--restore", help="Use a reading again that was struck out.")] = False,
    user: UserOption = None,
    comment: CommentOption = None,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Strike out a wrong reading. It stays in the history, and is no longer learnt."""
    from ...core.commands import StrikeReading
    from ...core.config import load_config
    from ..remote import submit_and_print
    from ..time_range import parse_moment

    settings = load_config(config)
    when = parse_moment("TIME", time, settings.plant.timezone)
    submit_and_print(settings, StrikeReading(asset, when, parameter, not restore, user or login_name(), comment))
