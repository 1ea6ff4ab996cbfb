"""The evaluation report: one HTML file with its plots inside, and no scripts."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.metadata import version

from ...core.text import amount, printable
from ...models.reliability import metrics
from ...processors.fleets.trials import Trial, TypeTrials
from ...service.fleet.scorecard import Scorecard
from .evaluation_plots import plots
from .evaluation_text import FEW_FAILURES, comparison, findings, percent, scorecard_findings

_HEAD = """<!doctype html><html lang="en"><meta charset="utf-8"><title>Wearline evaluation</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2937; background: white; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word }
h1 { margin-bottom: 0 } h2 { margin-top: 2.5rem; border-bottom: 2px solid #1d5fd0 } h3 { margin: 2rem 0 .3rem }
.note, td.text + td.text, td.text:last-child { color: #566070 } .note { margin: 0 0 .6rem }
ul.findings { background: #f1f5fb; padding: .9rem 1rem .9rem 2rem; border-radius: 6px }
.scroll { overflow-x: auto } table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #e5e7eb; text-align: right; vertical-align: top }
td:not(.text) { white-space: nowrap } .text { text-align: left } img { width: 100%; break-inside: avoid }
</style>"""

_METHOD = (
    "Each forecast used only that asset's readings up to that moment.",
    "A life ends at the usage in the lives file, or else where a parameter reaches its limit. Lives with no known end "
    "are not scored for accuracy, but their false alarms count.",
    "Checkpoints are the last readings before 30, 50, 70 and 90 % of each life, from the fourth reading on. No answer, "
    "or an answer of “never”, counts as wrong for accuracy and is left out of coverage.",
    "The straight line is a least-squares fit to all of a parameter's screened readings so far, with its textbook "
    "interval. It alarms when it meets a limit within the warning window. A type with no limits is compared with age "
    "alone, which forecasts the life that the other assets had left at the same age.",
    "Only lives that ended can be scored. If many assets are still running, the lives that ended are the short ones, "
    "so the forecasts look too long.",
    f"Checkpoints of one life are not independent, so the range given for coverage counts each life once. With fewer "
    f"than {FEW_FAILURES} failures, every figure is rough.",
)


def evaluation_page(backtests: Sequence[TypeTrials], source: str, alpha: float, cards: Sequence[Scorecard] = ()) -> str:
    parts = [_HEAD, "<h1>Wearline evaluation</h1>", _note(f"{source} · Wearline {version('wearline')}")]
    for card in cards:
        parts += [f"<h2>Scorecard: {_text(card.results.type)}</h2>", _list(scorecard_findings(card, alpha), "findings")]
        parts += [_comparison_table(card.results, alpha)] if card.results.trials else []
    for backtest in backtests:
        parts += _section(backtest, alpha)
    return "\n".join([*parts, "<h2>Method</h2>", _list(_METHOD, "method"), "</html>\n"])


def _section(backtest: TypeTrials, alpha: float) -> Iterator[str]:
    yield f"<h2>Type: {_text(backtest.type)}</h2>"
    yield _list(findings(backtest, alpha), "findings")
    yield _comparison_table(backtest, alpha)
    yield "<h3>At each checkpoint</h3>"
    header = ["Life used", "Method", "Checkpoints", "Answered", "α-λ accuracy", "Relative accuracy", "Coverage"]
    yield _table(header, _checkpoint_rows(backtest, alpha), text_columns=(0, 1))
    for heading, caption, image in plots(backtest, alpha):
        yield f"<h3>{heading}</h3>{_note(caption)}"
        yield f'<img alt="{heading}" src="data:image/svg+xml;base64,{b64encode(image).decode()}">'
    yield f"<h3>Every life</h3>{_note(f'The least accurate life comes first. Usage is in {backtest.unit}.')}"
    header = ["Asset", "Life", "Relative accuracy", "Covered", "Horizon", "Alarm lead", "First alarm", "False alarms"]
    ranked = sorted(backtest.trials, key=lambda trial: 2 if trial.accuracy is None else trial.accuracy)
    yield _table(header, (_life_row(trial, alpha) for trial in ranked), text_columns=(0,))


def _comparison_table(results: TypeTrials, alpha: float) -> str:
    return _table(["Metric", *results.tracks, "Meaning"], comparison(results, alpha), text_columns=(0, 3))


def _checkpoint_rows(backtest: TypeTrials, alpha: float) -> Iterator[list[str]]:
    for share in metrics.CHECKPOINTS:
        for name, tracks in backtest.tracks.items():
            scores = metrics.checkpoint_scores(metrics.checkpoints(tracks, [share]), alpha)
            shares = [percent(scores[key]) for key in ("answered", "alpha_lambda", "relative_accuracy", "coverage")]
            yield [percent(share), name, str(scores["checkpoints"]), *shares]


def _life_row(trial: Trial, alpha: float) -> list[str]:
    track = trial.wearline
    answered, lead = [point for point in metrics.checkpoints([track]) if point.answered], metrics.lead_time(track)
    return [
        trial.name,
        f"over {amount(track.age[-1])}" if track.life is None else amount(track.life),
        percent(trial.accuracy),
        f"{sum(point.covered for point in answered)} of {len(answered)}" if answered else "-",
        percent(metrics.prognostic_horizon(track, alpha)),
        "-" if lead is None else amount(lead),
        metrics.alarm_verdict(track) or "-",
        str(metrics.false_alarms(track)),
    ]


def _table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Sequence[int]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        starts = (f'<{tag} class="text">' if i in text_columns else f"<{tag}>" for i in range(len(cells)))
        return "".join(["<tr>", *(f"{a}{_text(cell)}</{tag}>" for a, cell in zip(starts, cells, strict=True)), "</tr>"])

    return "\n".join(
        ['<div class="scroll"><table>', line("th", header), *(line("td", r) for r in rows), "</table></div>"]
    )


def _list(items: Iterable[str], style: str) -> str:
    return f'<ul class="{style}">' + "".join(f"<li>{_text(item)}</li>" for item in items) + "</ul>"


def _note(text: str) -> str:
    return f'<p class="note">{_text(text)}</p>'


def _text(text: str) -> str:
    return escape(printable(text))
