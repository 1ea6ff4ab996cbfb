"""`wearline fleet`: the models that the service has learnt."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.text import printable
from ..options import DEFAULT_CONFIG, ConfigOption, Format, FormatOption

if TYPE_CHECKING:
    from ...core.config import Config
    from ...storage.records import RecordReader

app = typer.Typer(no_args_is_help=True, help="List, pin and export the fleet models that the service has learnt.")

TypeArgument = Annotated[str, typer.Argument(metavar="TYPE", help="The asset type.", show_default=False)]
_COLUMNS = (
    "type",
    "version",
    "in_use",
    "time",
    "failed_lives",
    "running_lives",
    "tested_lives",
    "loss",
    "replaced_loss",
)


@app.command("list")
def list_versions(config: ConfigOption = DEFAULT_CONFIG, format: FormatOption = Format.TABLE) -> None:
    """List each type's versions, newest first, with the test that each passed."""
    from ...core.config import load_config
    from ...service.fleet.versions import describe_models
    from ...storage.reader import StoreReader
    from ...storage.records import RecordReader
    from ..output import print_rows

    settings = load_config(config)
    with StoreReader(settings.storage) as reader:
        types = describe_models(RecordReader(reader), settings, _with_files(settings))
    rows = [
        version | {"type": one["type"], "in_use": version["version"] == one["in_use"]}
        for one in types
        for version in one["versions"]
    ]
    if rows or format is not Format.TABLE:
        print_rows(rows, format, _COLUMNS)
    for one in types:
        sources = {"file": "It uses its fleet file.", "none": "It does not learn: learn_fleet is not set."}
        state = sources.get(one["source"]) or one["last_result"] or "There is too little history to learn from yet."
        pinned = "" if one["pinned"] is None else f" It is pinned to version {one['pinned']}."
        typer.echo(printable(f"{one['type']}: {state}{pinned}"), err=format is not Format.TABLE)


@app.command()
def pin(
    name: TypeArgument,
    version: Annotated[int, typer.Argument(min=0, max=2**31 - 1, help="0 is no fleet model.", show_default=False)],
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Use one version, whatever is learnt later."""
    _choose(config, name, lambda _: version)


@app.command()
def back(name: TypeArgument, config: ConfigOption = DEFAULT_CONFIG) -> None:
    """Pin the version before the one in use."""
    from ...service.fleet.versions import earlier_version

    _choose(config, name, lambda records: earlier_version(records, name))


@app.command()
def unpin(name: TypeArgument, config: ConfigOption = DEFAULT_CONFIG) -> None:
    """Use the version that did best in its test, and take up better ones again."""
    _choose(config, name, lambda _: None)


@app.command()
def export(
    out: Annotated[Path, typer.Option(help="Where to write the fleet file.")],
    version: Annotated[
        list[str] | None, typer.Option(metavar="[TYPE=]VERSION", help="Left out: the versions in use.")
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Write stored models to a fleet file, as for another plant."""
    from ...core.config import load_config
    from ..fleet_choice import check_fleet_path, stored_fleet, write_fleet

    check_fleet_path(out)
    write_fleet(stored_fleet(load_config(config), version or ["current"]), out)


def _with_files(config: Config) -> list[str]:
    return [name for name, kind in config.types.items() if kind.fleet]


def _choose(path: Path, name: str, find_version: Callable[[RecordReader], int | None]) -> None:
    """Change the store directly, or else ask the service that holds it."""
    from ...core.config import load_config
    from ...service.fleet.versions import check_type, choose_version
    from ...storage.reader import StoreReader
    from ...storage.records import RecordReader
    from ..remote import call, offline_backend

    config = load_config(path)
    check_type(config, name)
    with StoreReader(config.storage) as reader:
        version = find_version(RecordReader(reader))
    if backend := offline_backend(config):
        with backend:
            sentence = choose_version(backend.records, config, _with_files(config), name, version, None)
    else:
        [sentence] = call(config, "POST", "fleet-models/pin", {"type": name, "version": version})["summary"]
    print(printable(sentence))
