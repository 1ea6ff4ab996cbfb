"""`wearline evaluate`: how good the forecasts would have been on the user's own histories."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.errors import InputError
from ...core.text import printable
from ..options import DEFAULT_CONFIG, ConfigOption, Format, FormatOption
from ..output import errors, print_rows

if TYPE_CHECKING:
    from ...processors.backtest import Backtest

app = typer.Typer()


@app.command()
def evaluate(
    file: Annotated[Path | None, typer.Argument(help="Past readings; left out, the service's own store.")] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    lives: Annotated[Path | None, typer.Option(help="A CSV asset,life. Other lives end at a limit, or go on.")] = None,
    folds: Annotated[int, typer.Option(min=2, help="Leave the assets out in this many groups.")] = 5,
    solo: Annotated[bool, typer.Option("--solo", help="Learn no fleet model from the other assets.")] = False,
    alpha: Annotated[float, typer.Option(help="The error that still counts as accurate, as a share.")] = 0.2,
    out: Annotated[Path, typer.Option(help="The report.")] = Path("wearline-evaluation.html"),
    format: FormatOption = Format.TABLE,
) -> None:
    """Backtest the forecasts beside a straight line, and write a report with plots."""
    from ...core.config import load_config
    from ...ingest.files import read_file
    from ...processors.backtest import backtest
    from ..inputs import read_lives
    from ..report.evaluation_page import evaluation_page
    from ..report.refusals import Refusals
    from ..stored_histories import stored_histories

    if not 0 < alpha < 1:
        raise InputError("--alpha is a share between 0 and 1, such as 0.2.")
    if out.suffix.lower() not in (".html", ".htm") or not out.parent.is_dir():
        raise InputError(f"--out needs a name ending in .html, in a folder that exists, not {out}.")
    settings, refusals = load_config(config), Refusals()
    readings, overhauls = (
        (read_file(file, settings, on_reject=refusals.reject), []) if file else stored_histories(settings)
    )
    ends = read_lives(lives, settings, {reading.asset for reading in readings}) if lives else None
    results = backtest(readings, settings, ends, 0 if solo else folds, _note, refusals.outcome, overhauls)
    refusals.warn()
    if not results:
        raise InputError(f"{file or 'The store'} has no history of an asset that a configured type claims.")
    out.write_text(evaluation_page(results, file.name if file else "the service's store", alpha), encoding="utf-8")
    _print(results, alpha, format)
    _note(f"Wrote {out}")


def _note(text: str) -> None:
    errors.print(printable(text))


def _print(results: Sequence[Backtest], alpha: float, format: Format) -> None:
    from ...models.reliability.metrics import summarise
    from ..report.evaluation_text import comparison, findings

    if format is not Format.TABLE:
        rows = (
            {"type": result.type, "method": method} | summarise(tracks, alpha)
            for result in results
            for method, tracks in result.tracks.items()
        )
        print_rows(rows, format)
        return
    for result in results:
        header = [f"Type: {result.type}", *result.tracks]
        print_rows([dict(zip(header, line, strict=False)) for line in comparison(result, alpha)], format)
        print("", *map(printable, findings(result, alpha)), "", sep="\n")
