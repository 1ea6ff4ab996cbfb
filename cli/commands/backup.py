"""`wearline backup`: the store as one file."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from ..options import DEFAULT_CONFIG, ConfigOption

app = typer.Typer()


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(help="The file to write.")],
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Copy the store to one file. The service may keep running."""
    from ...core.config import load_config
    from ...storage.backup import back_up

    back_up(load_config(config).storage, file, force=force)
    print(f"Wrote {file} ({file.stat().st_size / 1e6:,.1f} MB).")
