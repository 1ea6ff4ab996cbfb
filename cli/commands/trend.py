"""`wearline trend`: stored readings, forecasts and alarms."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ...core.errors import InputError
from ..options import DEFAULT_CONFIG, ConfigOption, Format, FormatOption
from ..time_range import EndOption, StartOption, parse_moment

app = typer.Typer()

_PICTURE_POINTS = 2000
_ALARM_TABLE = ("time", "asset", "change", "kind", "severity", "user", "message")


class Kind(StrEnum):
    READINGS = "readings"
    FORECASTS = "forecasts"
    ALARMS = "alarms"


@app.command()
def trend(
    asset: Annotated[str | None, typer.Argument(help="Left out: every asset.")] = None,
    parameter: Annotated[str | None, typer.Argument(help="Left out: every parameter.")] = None,
    kind: Annotated[Kind | None, typer.Option(help="What to show. Left out: readings.")] = None,
    start: StartOption = None,
    end: EndOption = None,
    every: Annotated[str | None, typer.Option(help="Mean, minimum and maximum in windows, such as 1h.")] = None,
    points: Annotated[int | None, typer.Option(help="At most this many rows of a series, spikes kept.")] = None,
    at: Annotated[str | None, typer.Option(help="The forecast that stood at this time.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw a PNG here instead of printing.")] = None,
    format: FormatOption = Format.TABLE,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Show or export stored readings, forecasts and alarms."""
    from ...core.config import load_config
    from ...storage import open_history
    from ...storage.rows import with_iso_times
    from ...storage.trend import Question, window_length
    from ...web.trend_plot import plot_trend
    from ..output import errors, print_rows

    kind = kind or (Kind.FORECASTS if at else Kind.READINGS)
    if plot and kind != Kind.ALARMS and (every, points, at) == (None, None, None):
        points = _PICTURE_POINTS
    span = parse_moment("--from", start), parse_moment("--to", end)
    question = Question(kind.value, asset, parameter, *span, window_length(every), points, parse_moment("--at", at))
    settings = load_config(config)
    with open_history(settings) as history:
        rows = question.rows(history)
        if plot is None:
            brief = kind == Kind.ALARMS and format == Format.TABLE
            print_rows(map(with_iso_times, rows), format, _ALARM_TABLE if brief else question.columns)
            return
        try:
            plot_trend(rows, settings, plot)
        except OSError as error:
            raise InputError(f"Can't write {plot}: {error.strerror}.") from None
    errors.print(f"Wrote {plot}.")
