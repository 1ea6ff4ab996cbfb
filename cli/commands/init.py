from __future__ import annotations

import os
import secrets
from pathlib import Path
from typing import Annotated
from zoneinfo import available_timezones

import typer

from ...core.errors import InputError
from ...core.text import printable
from ..options import DEFAULT_CONFIG, ColumnOption, ConfigOption, FileOption, LimitOption
from ..simulator import starter_configuration

app = typer.Typer()

_TYPES_BEGIN = "# One section for each kind of machine."  # The rest of the template describes its diesel engines.
_SECRETS = (
    "WEARLINE_MQTT__PASSWORD",
    "WEARLINE_INFLUXDB__TOKEN",
    "WEARLINE_HTTP__ADMINISTRATOR_TOKEN",
    "WEARLINE_HTTP__OPERATOR_TOKEN",
    "WEARLINE_HTTP__VIEWER_TOKEN",
    "SENSOR_PASSWORD",
    "INFLUXDB_ADMIN_PASSWORD",
    "GRAFANA_ADMIN_PASSWORD",
    "NATS_WEARLINE_PASSWORD",
    "NATS_ROUTE_PASSWORD",
)


@app.command()
def init(
    config: ConfigOption = DEFAULT_CONFIG,
    compose: Annotated[
        bool, typer.Option("--compose", help="Also write .env, with secrets for Docker Compose.")
    ] = False,
    source: Annotated[
        Path | None, typer.Option("--from", help="Describe the machines and columns of this file of readings.")
    ] = None,
    limit: LimitOption = None,
    column: ColumnOption = None,
    file_option: FileOption = None,
) -> None:
    """Write a commented configuration to start from. No file is ever overwritten."""
    if source is None and (limit or column or file_option):
        raise InputError("--limit, --column and --file-option describe a file of readings. Name it with --from.")
    if source and config.exists():
        raise InputError(f"{config} exists already. Name another file with --config.")
    text, advice = starter_configuration(), "Describe your machines in the configuration, then run `wearline check`."
    if source:
        text, advice = _from_file(source, limit or [], column, file_option)
    text = text.replace('timezone = "UTC"', f'timezone = "{_local_zone()}"', 1)
    wanted = {config: (text, 0o644)}
    if compose:
        # The container's user joins this group, so that the console can write the configuration.
        group = f"WEARLINE_GID={os.getegid()}\n" if hasattr(os, "getegid") else ""
        variables = "".join(f"{name}={secrets.token_hex(20)}\n" for name in _SECRETS) + group
        wanted = {config: (text, 0o664), config.with_name(".env"): (variables, 0o600)}
    missing = [path for path in wanted if not path.exists()]
    if not missing:
        raise InputError(f"{config} exists already. Edit it, or name another file with --config.")
    for path in missing:
        _write(path, *wanted[path])
    typer.echo(advice)


def _from_file(
    source: Path, limits: list[str], columns: list[str] | None, file_options: list[str] | None
) -> tuple[str, str]:
    """The configuration's text, and what to do next. The file is read once by that text, to prove that it fits."""
    from ...core.config import parse_config
    from ...ingest.guessing.limits import parse_limit
    from ..file_settings import FileHints, naming_options, suggestion_for
    from ..inputs import read_readings

    given = [parse_limit(text) for text in limits]
    suggestion = suggestion_for(source, given, FileHints.parse(columns, file_options), every_quantity=True)
    text = f"{starter_configuration().partition(_TYPES_BEGIN)[0]}{suggestion.toml()}"
    with naming_options():
        read_readings(source, parse_config(text))
    replay = f"`wearline replay {printable(str(source))}`"
    if given:
        return text, f"Now run {replay}, or `wearline import` the file and `wearline run`."
    names = printable(", ".join(each.name for each in suggestion.parameters))
    return text, f"No limit is set, so nothing is forecast yet. Write a `limit` for any of {names}. Then run {replay}."


def _local_zone() -> str:
    """This machine's time zone, where it has a name."""
    linked = str(Path("/etc/localtime").resolve()).rpartition("zoneinfo/")[2]
    return next((name for name in (os.environ.get("TZ"), linked) if name and name in available_timezones()), "UTC")


def _write(path: Path, text: str, mode: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch(mode=mode, exist_ok=False)
    if mode & 0o020:
        path.chmod(mode)  # The usual umask removes the group's right to write.
    path.write_text(text, encoding="utf-8")
    typer.echo(f"Wrote {path}.")
