"""`wearline replay`"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.errors import InputError
from ..options import DEFAULT_CONFIG, ConfigOption, FleetOption, Format, FormatOption
from ..output import errors, print_rows
from ..report.refusals import Refusals

if TYPE_CHECKING:
    from ...core import Config, Forecast, Outcome

app = typer.Typer()

_TABLE = ("asset", "usage", "status", "rul", "rul_low", "rul_high", "parameter", "model", "trusted", "alarm")
_PROGRESS_SECONDS = 3


@app.command()
def replay(
    file: Annotated[Path, typer.Argument(help="Readings, wide or long: CSV, TSV, xlsx or JSON Lines.")],
    config: ConfigOption = DEFAULT_CONFIG,
    fleet: FleetOption = None,
    format: FormatOption = Format.TABLE,
    every_row: Annotated[
        bool, typer.Option("--all", help="Show every row in the table, not only each change of status or alarm.")
    ] = False,
    future_load: Annotated[
        float | None, typer.Option(help="What if the load is this from now on? For types with a `load` section.")
    ] = None,
) -> None:
    """Run a file of readings through the engine and print the forecasts. Nothing is stored."""
    from ...core.config import load_config
    from ...ingest.files import read_file
    from ...processors.fleet_file import load_fleet
    from ...processors.replaying import COLUMNS, final_forecasts

    settings = load_config(config)
    if future_load is not None:
        settings = _with_future_load(settings, future_load)
    model = load_fleet(settings, fleet)
    report = _Report()
    readings = read_file(file, settings, on_reject=report.reject)
    report.total = len(readings)
    forecasts = report.insist(final_forecasts(readings, settings, model, on_outcome=report.outcome), file)
    if format is Format.TABLE:
        shown = forecasts if every_row else _turning_points(forecasts)
        print_rows([forecast.row() for forecast in shown], format, _TABLE)
    else:
        print_rows((forecast.row() for forecast in forecasts), format, COLUMNS)


def _with_future_load(config: Config, future: float) -> Config:
    if not abs(future) < float("inf"):
        raise InputError("--future-load needs a finite number.")
    loaded = {
        name: asset_type.model_copy(update={"load": asset_type.load.model_copy(update={"future": future})})
        for name, asset_type in config.types.items()
        if asset_type.load
    }
    if not loaded:
        raise InputError("--future-load needs a type with a `load` section, which gives the life at each load.")
    return config.model_copy(update={"types": config.types | loaded})


def _turning_points(forecasts: Iterable[Forecast]) -> Iterator[Forecast]:
    """Each forecast that changes an asset's status or alarm, and its last."""
    last, pending = None, None
    for forecast in forecasts:
        if pending and pending.asset != forecast.asset:
            yield pending
        standing = forecast.asset, forecast.status, forecast.alarm
        pending = forecast if standing == last else None
        if standing != last:
            yield forecast
        last = standing
    if pending:
        yield pending


class _Report(Refusals):
    """Progress as well as warnings, on standard error."""

    def __init__(self) -> None:
        super().__init__()
        self.total = 0
        self._done = 0
        self._next_progress = monotonic() + _PROGRESS_SECONDS

    def outcome(self, outcome: Outcome) -> None:
        super().outcome(outcome)
        self._done += 1
        if monotonic() > self._next_progress:
            self._next_progress = monotonic() + _PROGRESS_SECONDS
            errors.print(f"{self._done:,} of {self.total:,} readings ({self._done / self.total:.0%})")

    def insist(self, forecasts: Iterator[Forecast], file: Path) -> Iterator[Forecast]:
        """Pass the forecasts on, then warn of what was refused. None at all is an error."""
        first = next(forecasts, None)
        if first is None:
            raise InputError(f"{file} has no reading that could be used. {self.main_causes()}".strip())
        yield first
        yield from forecasts
        self.warn()
