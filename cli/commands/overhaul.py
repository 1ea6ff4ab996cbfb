"""`wearline overhaul`"""

from __future__ import annotations

from typing import Annotated
from uuid import uuid4

import typer

from ...core.commands import Overhaul
from ...core.errors import InputError
from ...core.limits import COMMENT_LENGTH, NAME_LENGTH
from ...core.text import printable
from ..options import DEFAULT_CONFIG, ConfigOption

app = typer.Typer()


@app.command()
def overhaul(
    asset: Annotated[str, typer.Argument(help="The asset that was overhauled.")],
    parameter: Annotated[str | None, typer.Option(help="Renew only this parameter.")] = None,
    failed: Annotated[bool, typer.Option("--failed", help="The life ended in a failure, not in planned work.")] = False,
    user: Annotated[str | None, typer.Option(help="Who did or recorded the work.")] = None,
    comment: Annotated[str | None, typer.Option(help="What was done.")] = None,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Start a new life for an asset and clear its wear alarms. The old life is kept."""
    from ...core.config import load_config
    from ..remote import submit

    if len(comment or "") > COMMENT_LENGTH or len(user or "") > NAME_LENGTH:
        raise InputError(f"--comment is at most {COMMENT_LENGTH:,} characters, and --user {NAME_LENGTH}.")
    for sentence in submit(load_config(config), Overhaul(asset, parameter, failed, user, comment, uuid4().hex)):
        print(printable(sentence))
