"""`wearline plan`: which asset to attend to, and when."""

from __future__ import annotations

from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.errors import InputError
from ..options import DEFAULT_CONFIG, ConfigOption, FleetOption, Format, FormatOption
from ..output import print_rows, warn

if TYPE_CHECKING:
    from ...core.config import Config
    from ...core.forecast import Forecast
    from ...core.outcome import Event, Outcome

app = typer.Typer()


@app.command()
def plan(
    file: Annotated[Path | None, typer.Argument(help="A readings file. Left out: the service's store.")] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    fleet: FleetOption = None,
    horizon: Annotated[
        float | None, typer.Option(help="Give the risk within this usage. Left out: each type's.")
    ] = None,
    planned_cost: Annotated[float | None, typer.Option(help="The cost of a planned repair.")] = None,
    unplanned_cost: Annotated[float | None, typer.Option(help="The cost of a failure, with its downtime.")] = None,
    series: Annotated[
        list[str] | None, typer.Option(metavar="NAME=ASSET,…", help="Add a system that stops with any of these assets.")
    ] = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """List assets by urgency, with due date, risk, next inspection and the cheapest time to act."""
    from ...core.config import load_config
    from ...core.config.reliability import CostsConfig
    from ...core.outcome import EventKind
    from ..report.plan_rows import COLUMNS, asset_row, by_urgency, series_row, table_columns

    for option, value in (("horizon", horizon), ("planned-cost", planned_cost), ("unplanned-cost", unplanned_cost)):
        if value is not None and not 0 < value < inf:
            raise InputError(f"--{option} must be a number above 0.")
    if (planned_cost is None) != (unplanned_cost is None):
        raise InputError("Give both --planned-cost and --unplanned-cost, or neither.")
    if fleet and not file:
        raise InputError("--fleet needs a readings file. The store holds the forecasts that the service made.")
    costs = CostsConfig(planned=planned_cost, unplanned=unplanned_cost) if planned_cost and unplanned_cost else None
    settings = load_config(config)
    if file and horizon:
        types = {name: each.model_copy(update={"horizon": horizon}) for name, each in settings.types.items()}
        settings = settings.model_copy(update={"types": types})
    forecasts, events = _from_file(file, settings, fleet) if file else _from_store(settings)
    renewed = {event.asset: event.usage for event in events if event.kind is EventKind.OVERHAUL}
    rows = {
        asset: asset_row(forecast, asset_type, forecast.usage - renewed.get(asset, 0.0), horizon, costs)
        for asset, forecast in forecasts.items()
        if (asset_type := settings.asset_type(asset))
    }
    if not rows:
        warn("No asset of a configured type has a forecast yet.")
    planned = by_urgency([*rows.values(), *(series_row(text, forecasts, rows) for text in series or ())])
    print_rows(planned, format, table_columns(planned) if rows and format is Format.TABLE else COLUMNS)


def _from_store(config: Config) -> tuple[dict[str, Forecast], list[Event]]:
    from ...storage.reader import StoreReader

    with StoreReader(config.storage) as reader:
        return {forecast.asset: forecast for forecast in reader.latest()[1]}, reader.events()


def _from_file(file: Path, config: Config, fleet: Path | None) -> tuple[dict[str, Forecast], list[Event]]:
    from ...ingest.files import read_file
    from ...processors.fleet_file import load_fleet
    from ...processors.replaying import final_forecasts
    from ..report.refusals import Refusals

    refusals, model = Refusals(), load_fleet(config, fleet)
    events: list[Event] = []

    def watch(outcome: Outcome) -> None:
        refusals.outcome(outcome)
        events.extend(outcome.events)

    readings = read_file(file, config, on_reject=refusals.reject)
    latest = {forecast.asset: forecast for forecast in final_forecasts(readings, config, model, on_outcome=watch)}
    refusals.warn()
    if not latest:
        raise InputError(f"{file} has no reading that could be used.")
    return latest, events
