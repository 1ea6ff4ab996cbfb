from __future__ import annotations

import secrets
from pathlib import Path
from typing import Annotated

import typer

from ...core.errors import InputError
from ..options import DEFAULT_CONFIG, ConfigOption
from ..simulator import starter_configuration

app = typer.Typer()

_SECRETS = (
    "WEARLINE_MQTT__PASSWORD",
    "WEARLINE_INFLUXDB__TOKEN",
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
) -> None:
    """Write a commented configuration to start from. No file is ever overwritten."""
    wanted = {config: (starter_configuration(), 0o644)}
    if compose:
        wanted[config.with_name(".env")] = ("".join(f"{name}={secrets.token_hex(20)}\n" for name in _SECRETS), 0o600)
    missing = [path for path in wanted if not path.exists()]
    if not missing:
        raise InputError(f"{config} exists already. Edit it, or name another file with --config.")
    for path in missing:
        _write(path, *wanted[path])
    typer.echo("Describe your machines in the configuration, then run `wearline check`.")


def _write(path: Path, text: str, mode: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch(mode=mode, exist_ok=False)
    path.write_text(text, encoding="utf-8")
    typer.echo(f"Wrote {path}.")
