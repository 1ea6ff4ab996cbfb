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
    bucket: Annotated[str | None, typer.Option(help="Its bucket or database; left out, influxdb.bucket.")] = None,
    asset_tag: Annotated[str, typer.Option(help="The measurement's tag that names the asset.")] = "asset",
) -> None:
    """Load past readings, whether or not the service runs, so that forecasts start warm. Nobody is notified."""
    from ...core.config import load_config
    from ..inputs import read_readings
    from ..remote import load_history
    from ..untimed_readings import placed

    settings = load_config(config)
    if file and not measurement:
        readings = read_readings(file, settings)
    elif measurement and not file:
        readings = _from_influxdb(settings, measurement, bucket, asset_tag)
    else:
        raise InputError("Name either a file or --measurement.")
    readings = _of_known_assets(readings, settings)
    new = placed(readings, settings)
    if len(new) < len(readings):
        typer.echo(f"Left out {len(readings) - len(new):,} readings with no time, at a usage that is already stored.")
    if new:
        stored, assets = load_history(settings, new), len({reading.asset for reading in new})
        if not stored:
            raise InputError("Nothing was imported. `wearline rejects` says why.")
        typer.echo(f"Imported {stored:,} value{'s' * (stored > 1)} of {assets:,} asset{'s' * (assets > 1)}.")


def _of_known_assets(readings: list[Reading], config: Config) -> list[Reading]:
    from ..output import warn

    unknown = {asset for asset in {reading.asset for reading in readings} if config.type_name(asset) is None}
    known = [reading for reading in readings if reading.asset not in unknown]
    if unknown:
        names = ", ".join(map(repr, sorted(unknown)[:5])) + f" and {len(unknown) - 5:,} more" * (len(unknown) > 5)
        if not known:
            raise InputError(f"No type claims {names}. Add them to a type's assets.")
        warn(f"No type claims {names}, so {len(readings) - len(known):,} of the readings are left out.")
    return known


def _from_influxdb(config: Config, measurement: str, bucket: str | None, asset_tag: str) -> list[Reading]:
    from ...ingest.files import read_frame
    from ...ingest.files.names import Names
    from ...storage.influx.source import read_measurement
    from ..report.refusals import Refusals

    if config.influxdb is None:
        raise InputError("--measurement needs an [influxdb] section in the configuration.")
    frame = read_measurement(config.influxdb, measurement, bucket=bucket, asset_tag=asset_tag)
    frame.attrs["name"] = f"the measurement {measurement!r}"
    if "value" in frame and "parameter" not in frame and Names(config).find(measurement)[0]:
        frame["parameter"] = measurement  # one measurement for each parameter
    refusals = Refusals()
    readings = read_frame(frame, config, on_reject=refusals.reject)
    refusals.warn()
    return readings
