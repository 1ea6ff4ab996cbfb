"""`wearline resend`: write stored history to InfluxDB again."""

from __future__ import annotations

from typing import Annotated

import typer

from ...core.errors import WearlineError
from ..options import DEFAULT_CONFIG, ConfigOption
from ..time_range import EndOption, StartOption, parse_moment

app = typer.Typer()


@app.command()
def resend(
    asset: Annotated[str | None, typer.Argument(help="Left out: every asset.")] = None,
    start: StartOption = None,
    end: EndOption = None,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Write stored readings, forecasts and alarms to InfluxDB again."""
    from ...core.config import load_config
    from ...storage.influx import resend as resending

    result = resending.resend(load_config(config), asset, parse_moment("--from", start), parse_moment("--to", end))
    written = result.written
    typer.echo(
        f"Wrote {written['reading']:,} readings, {written['forecast']:,} forecasts "
        f"and {written['alarm']:,} alarm transitions to InfluxDB."
    )
    if result.refused:
        raise WearlineError(f"InfluxDB refused {result.refused:,} points. Its first reason: {result.first_refusal}")
