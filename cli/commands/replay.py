"""`wearline replay`"""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.errors import InputError
from ..options import ColumnOption, FileOption, FleetOption, Format, FormatOption, LimitOption, OptionalConfigOption
from ..output import print_blocks, print_rows, text_block
from ..progress import ProgressDisplay

if TYPE_CHECKING:
    from ...core import Config, Forecast

app = typer.Typer()

_TABLE = ("asset", "usage", "status", "rul", "rul_low", "rul_high", "parameter", "model", "trusted", "alarm")


@app.command()
def replay(
    file: Annotated[Path, typer.Argument(help="Readings, wide or long: CSV, TSV, xlsx or JSON Lines.")],
    config: OptionalConfigOption = None,
    fleet: FleetOption = None,
    format: FormatOption = Format.TABLE,
    every_row: Annotated[
        bool, typer.Option("--all", help="Show every row in the table, not only each change of status or alarm.")
    ] = False,
    future_load: Annotated[
        float | None, typer.Option(help="What if the load is this from now on? For types with a `load` section.")
    ] = None,
    fleet_version: Annotated[
        list[str] | None,
        typer.Option(metavar="[TYPE=]VERSION", help="A fleet model that the service has learnt: a number, or current."),
    ] = None,
    limit: LimitOption = None,
    column: ColumnOption = None,
    file_option: FileOption = None,
) -> None:
    """Run a file of readings through the engine and print the forecasts. Nothing is stored."""
    from ...core.forecast import ROW_COLUMNS
    from ...ingest.files import read_batches
    from ..file_settings import file_settings
    from ..fleet_choice import chosen_fleet
    from ..replaying import Replay, can_run_on_all_cores, csv_block, in_blocks

    settings = file_settings(file, config, limit, column, file_option)
    if future_load is not None:
        settings = _with_future_load(settings, future_load)
    model = chosen_fleet(settings, fleet, fleet_version)

    def render(forecasts: Iterator[Forecast]) -> Iterator[str]:
        if format is Format.CSV:
            return map(csv_block, in_blocks(forecasts))
        shown = _turning_points(forecasts) if format is Format.TABLE and not every_row else forecasts
        columns = _TABLE if format is Format.TABLE else ROW_COLUMNS
        return (text_block([one.row() for one in block], Format.JSON, columns) for block in in_blocks(shown))

    job = Replay(settings, model, render)
    run = job.on_all_cores if can_run_on_all_cores(file, settings) else job.here
    with ProgressDisplay(f"Replaying {file.name}") as display:
        # Rows on a terminal would tear the bar, and show the progress themselves.
        progress = _Progress(display if format is Format.TABLE or not sys.stdout.isatty() else None)
        batches = read_batches(file, settings, on_reject=job.refusals.reject, on_progress=progress.on_file)
        blocks = run(batches, progress.on_rows)
        first = next(blocks, None)
        if first is None:
            raise InputError(f"{file} has no reading that could be used. {job.refusals.main_causes()}".strip())
        if format is Format.TABLE:
            table = [row for block in chain([first], blocks) for row in json.loads(f"[{block}]")]
        else:
            table = []
            print_blocks(chain([first], blocks), format, ROW_COLUMNS)
    job.refusals.warn()
    if table:
        print_rows(table, format, _TABLE)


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


class _Progress:
    """The file's reader runs ahead of the engine, so it gives only the number of rows."""

    def __init__(self, display: ProgressDisplay | None) -> None:
        self._display, self._done, self._total = display, 0, 1

    def on_file(self, stage: str, _done: int, total: int) -> None:
        if stage == "rows":
            self._total = max(total, 1)

    def on_rows(self, rows: int) -> None:
        self._done += rows
        if self._display:
            self._display.show(self._done / self._total)
