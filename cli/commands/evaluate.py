"""`wearline evaluate`: how good the forecasts would have been on the user's own histories."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.errors import InputError
from ...core.text import printable
from ..options import ColumnOption, FileOption, Format, FormatOption, LimitOption, OptionalConfigOption
from ..output import errors, print_rows

if TYPE_CHECKING:
    from ...core.config import Config
    from ...processors.fleets.trials import TypeTrials
    from ...service.fleet.scorecard import Scorecard

app = typer.Typer()


@app.command()
def evaluate(
    file: Annotated[Path | None, typer.Argument(help="Past readings; left out, the service's own store.")] = None,
    config: OptionalConfigOption = None,
    lives: Annotated[Path | None, typer.Option(help="A CSV asset,life. Other lives end at a limit, or go on.")] = None,
    folds: Annotated[int, typer.Option(min=2, help="Leave the assets out in this many groups.")] = 5,
    solo: Annotated[bool, typer.Option("--solo", help="Learn no fleet model from the other assets.")] = False,
    alpha: Annotated[float, typer.Option(help="The error that still counts as accurate, as a share.")] = 0.2,
    out: Annotated[Path, typer.Option(help="The report.")] = Path("wearline-evaluation.html"),
    format: FormatOption = Format.TABLE,
    scorecard: Annotated[
        bool, typer.Option("--scorecard", help="Only score the stored forecasts as they were made. Replay nothing.")
    ] = False,
    limit: LimitOption = None,
    column: ColumnOption = None,
    file_option: FileOption = None,
) -> None:
    """Backtest the forecasts beside a straight line, and write a report with plots."""
    from ...ingest.files import read_file
    from ...processors.fleets.backtest import backtest
    from ..file_settings import file_settings
    from ..inputs import read_lives
    from ..report.evaluation_page import evaluation_page
    from ..report.refusals import Refusals
    from ..stored_histories import stored_histories

    if not 0 < alpha < 1:
        raise InputError("--alpha is a share between 0 and 1, such as 0.2.")
    if out.suffix.lower() not in (".html", ".htm") or not out.parent.is_dir():
        raise InputError(f"--out needs a name ending in .html, in a folder that exists, not {out}.")
    if scorecard and (file or lives):
        raise InputError("--scorecard scores what the service has stored, so it takes no file and no --lives.")
    settings, refusals = file_settings(file, config, limit, column, file_option), Refusals()
    cards = [] if file else _scorecards(settings)
    if scorecard:
        _print_scorecards(cards, alpha, format)
        return
    readings, overhauls = (
        (read_file(file, settings, on_reject=refusals.reject), []) if file else stored_histories(settings)
    )
    ends = read_lives(lives, settings, {reading.asset for reading in readings}) if lives else None
    results = backtest(readings, settings, ends, 0 if solo else folds, _note, refusals.outcome, overhauls)
    refusals.warn()
    if not results:
        raise InputError(f"{file or 'The store'} has no history of an asset that a configured type claims.")
    out.write_text(
        evaluation_page(results, file.name if file else "the service's store", alpha, cards), encoding="utf-8"
    )
    _print(results, alpha, format)
    if format is Format.TABLE:
        _print_scorecards(cards, alpha, format)
    _note(f"Wrote {out}")


def _note(text: str) -> None:
    errors.print(printable(text))


def _scorecards(config: Config) -> list[Scorecard]:
    from ...service.fleet.scorecard import scorecards
    from ...storage.reader import StoreReader

    with StoreReader(config.storage) as reader:
        return scorecards(reader, config)


def _print(results: Sequence[TypeTrials], alpha: float, format: Format) -> None:
    from ..report.evaluation_text import findings

    if format is not Format.TABLE:
        _print_scores(results, alpha, format)
        return
    for result in results:
        _print_table(f"Type: {result.type}", result, findings(result, alpha), alpha)


def _print_scorecards(cards: Sequence[Scorecard], alpha: float, format: Format) -> None:
    from ..report.evaluation_text import scorecard_findings

    if format is not Format.TABLE:
        _print_scores([card.results for card in cards], alpha, format)
        return
    for card in cards:
        _print_table(f"Scorecard: {card.results.type}", card.results, scorecard_findings(card, alpha), alpha)


def _print_scores(results: Sequence[TypeTrials], alpha: float, format: Format) -> None:
    from ...models.reliability.metrics import summarise

    rows = (
        {"type": result.type, "method": method} | summarise(tracks, alpha)
        for result in results
        for method, tracks in result.tracks.items()
    )
    print_rows(rows, format)


def _print_table(title: str, result: TypeTrials, findings: Iterable[str], alpha: float) -> None:
    from ..report.evaluation_text import comparison

    if result.trials:
        header = [title, *result.tracks]
        print_rows([dict(zip(header, line, strict=False)) for line in comparison(result, alpha)], Format.TABLE)
    else:
        print(printable(title))
    print("", *map(printable, findings), "", sep="\n")
