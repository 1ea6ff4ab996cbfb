from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.errors import InputError
from ...core.readings import Reading
from ..options import DEFAULT_CONFIG, ConfigOption

if TYPE_CHECKING:
    from ...core.config import Config

app = typer.Typer()


@app.command(name="import")
def import_history(
    file: Annotated[Path | None, typer.Argument(help="A readings file.")] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    measurement: Annotated[str | None, typer.Option(help="Read this measurement of the configured InfluxDB.")] = None,
    bucket: Annotated[str | None, typer.Option(help="The measurement's bucket or database, if not ours.")] = None,
    asset_tag: Annotated[str, typer.Option(help="The measurement's tag that names the asset.")] = "asset",
) -> None:
    """Load past readings into the service, running or not, so that forecasts start warm. Nobody is notified."""
    from ...core.config import load_config
    from ..inputs import read_readings
    from ..remote import load_history

    settings = load_config(config)
    if file and not measurement:
        readings = read_readings(file, settings)
    elif measurement and not file:
        readings = _from_influxdb(settings, measurement, bucket, asset_tag)
    else:
        raise InputError("Name either a file or --measurement.")
    stored = load_history(settings, readings)
    if not stored:
        raise InputError("Nothing was imported. `wearline rejects` says why.")
    typer.echo(f"Imported {stored:,} values of {len({reading.asset for reading in readings}):,} assets.")


def _from_influxdb(config: Config, measurement: str, bucket: str | None, asset_tag: str) -> list[Reading]:
    from ...ingest.files import read_frame
    from ...storage.influx.source import read_measurement
    from ..report.refusals import Refusals

    if config.influxdb is None:
        raise InputError("--measurement needs an [influxdb] section in the configuration.")
    frame = read_measurement(config.influxdb, measurement, bucket=bucket, asset_tag=asset_tag)
    refusals = Refusals()
    readings = read_frame(frame, config, on_reject=refusals.reject)
    refusals.warn()
    return readings
