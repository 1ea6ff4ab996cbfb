"""`wearline restore`: a backup becomes the store."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from ..options import DEFAULT_CONFIG, ConfigOption

app = typer.Typer()


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(help="A file written by `wearline backup`.")],
    force: Annotated[bool, typer.Option("--force", help="Set an existing store aside.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Make a backup the store. Stop the service first."""
    from ...core.config import load_config
    from ...storage import backup

    storage = load_config(config).storage
    aside = backup.restore(storage, file, force=force)
    print(f"Restored {file} to {storage.path}." + (f" The store it replaced is kept as {aside}." if aside else ""))
