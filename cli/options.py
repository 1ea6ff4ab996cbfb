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
