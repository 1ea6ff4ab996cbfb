"""`wearline import`: load past readings into the store."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from ...core.errors import InputError
from ..options import DEFAULT_CONFIG, ConfigOption

app = typer.Typer()


@app.command(name="import")
def import_history(
    file: Annotated[Path | None, typer.Argument(help="A readings file.")] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    measurement: Annotated[str | None, typer.Option(help="Read this measurement of the configured InfluxDB.")] = None,
    bucket: Annotated[str | None, typer.Option(help="Its bucket or database; left out, influxdb.bucket.")] = None,
    asset_tag: Annotated[str, typer.Option(help="The measurement's tag that names the asset.")] = "asset",
) -> None:
    """Load past readings, whether or not the service runs, so that forecasts start warm. Nobody is notified."""
    from ...core.config import load_config
    from ..history_import import HistoryImport

    if bool(file) == bool(measurement):
        raise InputError("Name either a file or --measurement.")
    settings, name = load_config(config), file.name if file else str(measurement)
    with HistoryImport(settings, name) as history:
        history.load(history.file_batches(file) if file else history.influx_batches(name, bucket, asset_tag))
    for sentence in history.summary():
        typer.echo(sentence)
