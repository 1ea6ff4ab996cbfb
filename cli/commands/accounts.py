"""`wearline accounts`: who may sign in to the console and the API."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

import typer

from ...core.roles import Role
from ...core.text import printable
from ..options import DEFAULT_CONFIG, ConfigOption, Format, FormatOption

if TYPE_CHECKING:
    from ...service.accounts import Accounts

app = typer.Typer(no_args_is_help=True, help="Add, change and remove the people who may sign in.")

NameArgument = Annotated[str, typer.Argument(help="The name with which the person signs in.", show_default=False)]


@app.command("list")
def list_accounts(config: ConfigOption = DEFAULT_CONFIG, format: FormatOption = Format.TABLE) -> None:
    """List the accounts, with how many sessions each has."""
    from ...core.config import load_config
    from ...storage.accounts import account_rows, stored_accounts
    from ..output import print_rows

    rows = account_rows(stored_accounts(load_config(config).storage), time.time_ns())
    columns = ("name", "role", "has_password", "sessions")
    print_rows((row | {"sessions": len(row["sessions"])} for row in rows), format, columns)


@app.command()
def add(
    name: NameArgument,
    role: Annotated[Role, typer.Option(help="What the person may do.")],
    no_password: Annotated[bool, typer.Option("--no-password", help="Only single sign-on signs them in.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Add an account. The password is asked for, or read from standard input."""
    body = {"name": name, "role": role, "password": None if no_password else _ask_password()}
    _change(config, lambda accounts: accounts.add(**body), "POST", "accounts", body)


@app.command()
def password(name: NameArgument, config: ConfigOption = DEFAULT_CONFIG) -> None:
    """Set a new password, which ends the person's sessions."""
    new = _ask_password()
    _change(config, lambda accounts: accounts.change(name, password=new), "PATCH", _route(name), {"password": new})


@app.command()
def role(
    name: NameArgument,
    role: Annotated[Role, typer.Argument(help="The new role.", show_default=False)],
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Change what a person may do."""
    _change(config, lambda accounts: accounts.change(name, role=role), "PATCH", _route(name), {"role": role})


@app.command()
def sign_out(name: NameArgument, config: ConfigOption = DEFAULT_CONFIG) -> None:
    """End all of a person's sessions."""
    _change(config, lambda accounts: accounts.end_sessions(name), "DELETE", f"{_route(name)}/sessions")


@app.command()
def remove(name: NameArgument, config: ConfigOption = DEFAULT_CONFIG) -> None:
    """Remove an account. The journal keeps the name."""
    _change(config, lambda accounts: accounts.remove(name), "DELETE", _route(name))


def _ask_password() -> str:
    """It is never an option, which other users of the machine could read in the list of processes."""
    if sys.stdin.isatty():
        return typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    return sys.stdin.readline().rstrip("\r\n")


def _route(name: str) -> str:
    return f"accounts/{quote(name, safe='')}"


def _change(
    path: Path, directly: Callable[[Accounts], str], method: str, route: str, body: dict[str, Any] | None = None
) -> None:
    """Change the store directly, or else ask the service that holds it."""
    from ...core.config import load_config
    from ...service.accounts import Accounts
    from ..remote import call, offline_backend

    config = load_config(path)
    if backend := offline_backend(config):
        with backend:
            sentence = directly(Accounts(backend.records))
    else:
        [sentence] = call(config, method, route, body)["summary"]
    print(printable(sentence))
