"""`wearline plan`: which asset to attend to, and when."""

from __future__ import annotations

import time
from datetime import datetime
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.errors import InputError
from ..options import ColumnOption, FileOption, FleetOption, Format, FormatOption, LimitOption, OptionalConfigOption
from ..output import errors, print_rows, warn

if TYPE_CHECKING:
    from ...core.config import Config
    from ...core.forecast import Forecast
    from ...core.outcome import Event

app = typer.Typer()


@app.command()
def plan(
    file: Annotated[Path | None, typer.Argument(help="A readings file. Left out: the service's store.")] = None,
    config: OptionalConfigOption = None,
    fleet: FleetOption = None,
    horizon: Annotated[
        float | None, typer.Option(help="Give the risk within this usage. Left out: each type's.")
    ] = None,
    planned_cost: Annotated[float | None, typer.Option(help="The cost of a planned repair.")] = None,
    unplanned_cost: Annotated[float | None, typer.Option(help="The cost of a failure, with its downtime.")] = None,
    series: Annotated[
        list[str] | None, typer.Option(metavar="NAME=ASSET,…", help="Add a system that stops with any of these assets.")
    ] = None,
    site: Annotated[str | None, typer.Option(help="Only the assets at or inside this site.")] = None,
    shutdown: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="List only what may not last until this day.")
    ] = None,
    calendar: Annotated[Path | None, typer.Option(help="Also write the due dates to this iCalendar file.")] = None,
    format: FormatOption = Format.TABLE,
    limit: LimitOption = None,
    column: ColumnOption = None,
    file_option: FileOption = None,
) -> None:
    """List assets by urgency, with due date, risk, next inspection and the cheapest time to act."""
    from ...core.config.reliability import CostsConfig
    from ...processors.planning import PlanOptions, make_plan, table_columns
    from ...service.reporting.calendar import plan_calendar
    from ..file_settings import file_settings

    for option, value in (("horizon", horizon), ("planned-cost", planned_cost), ("unplanned-cost", unplanned_cost)):
        if value is not None and not 0 < value < inf:
            raise InputError(f"--{option} must be a number above 0.")
    if (planned_cost is None) != (unplanned_cost is None):
        raise InputError("Give both --planned-cost and --unplanned-cost, or neither.")
    if fleet and not file:
        raise InputError("--fleet needs a readings file. The store holds the forecasts that the service made.")
    costs = CostsConfig(planned=planned_cost, unplanned=unplanned_cost) if planned_cost and unplanned_cost else None
    settings = file_settings(file, config, limit, column, file_option)
    if file and horizon:
        types = {name: each.model_copy(update={"horizon": horizon}) for name, each in settings.types.items()}
        settings = settings.model_copy(update={"types": types})
    forecasts, events = _from_file(file, settings, fleet) if file else _from_store(settings)
    options = PlanOptions(horizon, costs, series or (), site, shutdown.date() if shutdown else None)
    rows = make_plan(forecasts.values(), events, settings, options)
    if not rows and shutdown and forecasts:
        errors.print(f"Every asset{f' at {site}' if site else ''} is expected to last until {options.shutdown}.")
    elif not rows:
        warn(f"No asset of a configured type{f' at {site!r}' if site else ''} has a forecast yet.")
    if calendar:
        calendar.write_bytes(plan_calendar(rows, settings.plant.name, time.time_ns()))
        errors.print(f"Wrote {calendar}.")
    print_rows(rows, format, table_columns(rows) if rows and format is Format.TABLE else options.columns)


def _from_store(config: Config) -> tuple[dict[str, Forecast], list[Event]]:
    from ...storage.reader import StoreReader

    with StoreReader(config.storage) as reader:
        return {forecast.asset: forecast for forecast in reader.latest()[1]}, reader.events()


def _from_file(file: Path, config: Config, fleet: Path | None) -> tuple[dict[str, Forecast], list[Event]]:
    from ...processors.fleets.model_file import load_fleet
    from ...processors.monitor import Monitor
    from ..learnt_files import learn_file

    outcome = learn_file(Monitor(config, load_fleet(config, fleet)), file, config)
    return {forecast.asset: forecast for forecast in outcome.forecasts}, outcome.events
