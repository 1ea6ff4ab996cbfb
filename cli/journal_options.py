"""The options that give the user and the comment for a change in the journal."""

from __future__ import annotations

from getpass import getuser
from typing import Annotated

import typer

UserOption = Annotated[str | None, typer.Option("--user", help="Who does it. Left out: your login name.")]
CommentOption = Annotated[str | None, typer.Option("--comment", "-m", help="Why, for the journal.")]


def login_name() -> str | None:
    try:
        return getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return None
