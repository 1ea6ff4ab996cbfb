"""The `wearline` command: finds the subcommand and turns failures into exit codes."""

from __future__ import annotations

import os
import sys
from importlib import import_module
from keyword import iskeyword
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from ..core.errors import InputError, WearlineError
from ..core.text import printable

PANELS = {
    "Start": ("demo", "init", "check", "simulate", "run", "worker"),
    "Forecast": ("replay", "explain", "learn", "evaluate", "plan", "lifetime"),
    "Operate": ("alarms", "overhaul", "trend", "rejects", "import", "backup", "restore"),
}
_PANEL_OF = {name: panel for panel, names in PANELS.items() for name in names}


class _Commands(TyperGroup):
    """Loads only the command that is asked for."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(_PANEL_OF)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in _PANEL_OF:
            return None
        app = import_module(f".commands.{cmd_name}{'_' * iskeyword(cmd_name)}", __package__).app
        app._add_completion = False
        command: Any = typer.main.get_command(app)
        command.name, command.rich_help_panel = cmd_name, _PANEL_OF[cmd_name]
        return command

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader, such as `head`, has left
            raise typer.Exit(0) from None
        except (WearlineError, OSError) as error:
            typer.echo("Error: " + "\n".join(map(printable, str(error).split("\n"))), err=True)
            wrong_input = InputError | FileNotFoundError | IsADirectoryError | NotADirectoryError
            raise typer.Exit(2 if isinstance(error, wrong_input) else 1) from None


app = typer.Typer(cls=_Commands, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"wearline {version('wearline')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """How long each machine has left, how sure that is, and when to act."""


def main() -> None:
    app(prog_name="wearline")
