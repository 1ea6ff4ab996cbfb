"""Options that several commands share."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


DEFAULT_CONFIG = Path("wearline.toml")

ConfigOption = Annotated[Path, typer.Option("--config", "-c", help="The configuration file.")]
FleetOption = Annotated[Path | None, typer.Option("--fleet", help="A fleet model written by `wearline learn`.")]
FormatOption = Annotated[Format, typer.Option("--format", help="The form of the output.")]

# These four options are for commands that can read a file with no configuration. `file_settings` takes them.
_NO_CONFIGURATION = "With no configuration"
OptionalConfigOption = Annotated[
    Path | None, typer.Option("--config", "-c", help=f"The configuration file. Left out: {DEFAULT_CONFIG}, or --limit.")
]
LimitOption = Annotated[
    list[str] | None,
    typer.Option(
        "--limit",
        metavar="COLUMN=VALUE",
        help="The value at which a column shows a worn-out machine. Repeat it for more columns.",
        rich_help_panel=_NO_CONFIGURATION,
    ),
]
ColumnOption = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="ROLE=HEADER",
        help="Choose the column for asset, time, usage, parameter, value or a condition. No header means no column.",
        rich_help_panel=_NO_CONFIGURATION,
    ),
]
FileOption = Annotated[
    list[str] | None,
    typer.Option(
        "--file-option",
        metavar="KEY=VALUE",
        help="How the file is written, such as date_order=dmy, timezone=Europe/Berlin or sheet=Pumps.",
        rich_help_panel=_NO_CONFIGURATION,
    ),
]
