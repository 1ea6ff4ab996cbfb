from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.errors import InputError, NotFoundError
from ...core.text import did_you_mean
from ..options import DEFAULT_CONFIG, ConfigOption, FleetOption, Format, FormatOption

if TYPE_CHECKING:
    from ...core.config import Config
    from ...processors.monitor import Monitor

app = typer.Typer()


@app.command()
def explain(
    source: Annotated[str, typer.Argument(help="A readings file, or an asset in the service's store.")],
    config: ConfigOption = DEFAULT_CONFIG,
    asset: Annotated[str | None, typer.Option(help="Only this asset of the file.")] = None,
    fleet: FleetOption = None,
    plot: Annotated[Path | None, typer.Option(help="Draw readings, laws and fan in this PNG, SVG or PDF.")] = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Show each wear law's fit, retrospective error and weight, and why it was dropped."""
    from ...core.config import load_config
    from ...processors.fleet_file import load_fleet
    from ...processors.monitor import Monitor
    from ..report.explanation_text import print_explanations

    settings = load_config(config)
    monitor = Monitor(settings, load_fleet(settings, fleet))
    if Path(source).is_file():
        _feed_file(monitor, settings, Path(source), asset)
    else:
        _feed_store(monitor, settings, source)
    assets = [asset] if asset else monitor.assets()
    if plot and len(assets) != 1:
        raise InputError(f"--plot draws one asset, and {source} has {len(assets)}. Choose one with --asset.")
    explanations = [monitor.explain(name) for name in assets]
    if plot:
        from ..report.forecast_plot import plot_forecast

        plot_forecast(explanations[0], plot)
    print_explanations(explanations, format)


def _feed_file(monitor: Monitor, config: Config, path: Path, asset: str | None) -> None:
    from ..inputs import read_readings

    readings = read_readings(path, config)
    names = {reading.asset for reading in readings}
    if asset and asset not in names:
        raise NotFoundError(f"{path} has no asset {asset!r}.{did_you_mean(asset, names)}")
    for reading in readings:
        if asset in (None, reading.asset):
            monitor.observe(reading)
    if not monitor.assets():
        raise InputError(f"{path} holds no readings of a configured asset.")


def _feed_store(monitor: Monitor, config: Config, asset: str) -> None:
    import time
    from contextlib import closing

    from ...storage.reader import StoreReader

    if not config.storage.path.is_dir():
        raise NotFoundError(f"There is no file {asset}, and no store at {config.storage.path} to hold such an asset.")
    with closing(StoreReader(config.storage)) as reader:
        state = reader.state(asset)
        if state is None:
            raise NotFoundError(f"There is no file or stored asset {asset!r}.{did_you_mean(asset, reader.assets())}")
        if not monitor.restore(asset, state):
            monitor.refit(asset, reader.readings(asset), reader.events(asset), now=time.time_ns())
