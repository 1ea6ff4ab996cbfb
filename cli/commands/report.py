"""`wearline report`: one printable page about the fleet."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Annotated

import typer

from ...core.text import printable
from ..options import DEFAULT_CONFIG, ConfigOption

app = typer.Typer()


@app.command()
def report(
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path("report.html"),
    since: Annotated[str, typer.Option(help="Count what changed from this time, or from this long ago.")] = "7d",
    days_ahead: Annotated[int, typer.Option(min=1, max=3650, help="List what is due within this many days.")] = 90,
    site: Annotated[str | None, typer.Option(help="Only the assets at or inside this site.")] = None,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Write one printable page of the fleet's state, what changed and what is due."""
    from ...core.config import load_config
    from ...service.reporting.content import ReportScope, gather_report
    from ...service.reporting.page import report_html, report_text
    from ...storage.reader import StoreReader
    from ..time_range import parse_moment

    settings = load_config(config)
    scope = ReportScope(parse_moment("--since", since, settings.plant.timezone), days_ahead, site)
    with StoreReader(settings.storage) as reader:
        gathered = gather_report(settings, reader, scope, time.time_ns())
    output.write_text(report_html(gathered), encoding="utf-8")
    for line in (*report_text(gathered).splitlines(), f"Wrote {output}."):
        print(printable(line))
