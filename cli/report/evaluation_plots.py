"""The plots of the evaluation report, as SVG."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from io import BytesIO
from math import ceil

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter

from ...core.text import printable
from ...models.reliability import metrics
from ...models.reliability.metrics import Track
from ...processors.fleets.trials import Trial, TypeTrials
from .figures import STYLE

_WEARLINE, _BASELINE, _ALARM, _GOOD = "#1d5fd0", "#d9770a", "#b91c1c", "#d9ecdd"
_SHARES = np.arange(0.1, 0.96, 0.05)
_MOST_POINTS = 400
_MOST_LIVES = 12


def plots(backtest: TypeTrials, alpha: float) -> Iterator[tuple[str, str, bytes]]:
    """A heading, a caption and an image for each plot that has something to show."""
    band_note = f"The green band is the truth ± {100 * alpha:g} %."
    scored = metrics.checkpoints(backtest.tracks["Wearline"])
    sections = [
        (
            _against_truth,
            scored,
            "Forecast against truth",
            f"Each mark is a forecast at one checkpoint, with its 90 % interval. {band_note} "
            "Above it, a forecast promised more life than there was. Triangles lie off the scale.",
        ),
        (
            _through_life,
            scored,
            "Through the life",
            "Accuracy should rise as evidence arrives, while coverage stays near 90 %.",
        ),
        (
            _lead_times,
            any(map(metrics.alarm_verdict, backtest.tracks["Wearline"])),
            "Alarm lead times",
            "Each mark is a failure's first alarm. The green band is timely, and a missed failure stands at 0.",
        ),
        (
            _lives,
            scored,
            "Life by life",
            f"Up to {_MOST_LIVES} lives are shown, from Wearline's least accurate to its most accurate. {band_note}",
        ),
    ]
    for draw, wanted, heading, caption in sections:
        if wanted:
            image = BytesIO()
            with rc_context(STYLE):
                figure = Figure(figsize=(10, 3.8), layout="constrained")
                draw(figure, backtest, alpha)
                figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
            yield heading, caption, image.getvalue()


def _methods(backtest: TypeTrials) -> Iterator[tuple[str, Sequence[Track], str]]:
    for (name, tracks), colour in zip(backtest.tracks.items(), (_WEARLINE, _BASELINE), strict=True):
        yield name, tracks, colour


def _against_truth(figure: Figure, backtest: TypeTrials, alpha: float) -> None:
    for axes, (name, tracks, colour) in zip(figure.subplots(1, 2, sharey=True), _methods(backtest), strict=True):
        points = np.array(metrics.checkpoints(tracks))
        least, most = points[:, 0].min() / 2, points[:, 0].max() * 3
        points = points[np.isfinite(points[:, 2])]
        truth, low, median, high = np.clip(points[:: ceil(len(points) / _MOST_POINTS) or 1], least, most).T
        ends, inside = np.array([least, most]), (least < median) & (median < most)
        axes.fill_between(ends, (1 - alpha) * ends, (1 + alpha) * ends, color=_GOOD)
        axes.plot(ends, ends, color="black", linewidth=0.8)
        axes.vlines(truth, low, high, color=colour, alpha=0.25, linewidth=1)
        for marker, chosen in (("o", inside), ("^", median >= most), ("v", median <= least)):
            axes.plot(truth[chosen], median[chosen], marker, color=colour, markersize=3.5, clip_on=not chosen.any())
        axes.set(xscale="log", yscale="log", xlim=(least, most), ylim=(least, most), title=name)
        axes.set_xlabel(f"True life left, {printable(backtest.unit)}")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    figure.axes[0].set_ylabel(f"Forecast, {printable(backtest.unit)}")


def _through_life(figure: Figure, backtest: TypeTrials, alpha: float) -> None:
    figure.set_figheight(3)
    within, accuracy, coverage = figure.subplots(1, 3, sharey=True)
    for name, tracks, colour in _methods(backtest):
        scores = [metrics.checkpoint_scores(metrics.checkpoints(tracks, [share]), alpha) for share in _SHARES]
        for axes, key in ((within, "alpha_lambda"), (accuracy, "relative_accuracy"), (coverage, "coverage")):
            values = np.array([score[key] for score in scores], dtype=float)
            axes.plot(_SHARES, values, ".-", color=colour, label=name, clip_on=False)
    coverage.axhline(0.9, color="black", linestyle="--", linewidth=0.8)
    for axes, title in ((within, "α-λ accuracy"), (accuracy, "Relative accuracy"), (coverage, "Interval coverage")):
        axes.set(title=title, xlabel="Life used", xlim=(0, 1), ylim=(0, 1))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.legend(*within.get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _lead_times(figure: Figure, backtest: TypeTrials, alpha: float) -> None:
    figure.set_figheight(2.2)
    axes = figure.subplots()
    axes.axvspan(metrics.LATEST_ALARM, metrics.EARLIEST_ALARM, color=_GOOD, zorder=0)
    for row, (_, tracks, colour) in enumerate(_methods(backtest)):
        leads = [(metrics.lead_time(track) or 0) / track.window for track in tracks if track.watched]
        axes.plot(leads, row + np.linspace(-0.25, 0.25, len(leads)), "o", color=colour, markersize=4, alpha=0.7)
    axes.set_yticks([0, 1], list(backtest.tracks))
    axes.set(ylim=(1.5, -0.5), xlabel="Warning windows before the end of life")


def _lives(figure: Figure, backtest: TypeTrials, alpha: float) -> None:
    ranked = sorted((trial for trial in backtest.trials if trial.accuracy is not None), key=lambda t: t.accuracy or 0)
    shown = [ranked[i] for i in np.unique(np.linspace(0, len(ranked) - 1, _MOST_LIVES).round().astype(int))]
    rows = ceil(len(shown) / 3)
    figure.set_figheight(0.8 + 2.3 * rows)
    for index, trial in enumerate(shown):
        _draw_life(figure.add_subplot(rows, 3, index + 1), trial, backtest.baseline, alpha)
    figure.supxlabel(f"Age, {printable(backtest.unit)}", fontsize=10)
    figure.supylabel(f"Life left, {printable(backtest.unit)}", fontsize=10)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)


def _draw_life(axes: Axes, trial: Trial, baseline: str, alpha: float) -> None:
    ours, life = trial.wearline, trial.wearline.life or 0.0
    before = np.flatnonzero(ours.age <= life)
    kept, top = before[:: ceil(len(before) / _MOST_POINTS)], 1.8 * life
    low, median, high, theirs = (
        np.minimum(each[kept], 3 * top) for each in (ours.low, ours.median, ours.high, trial.baseline.median)
    )
    axes.fill_between([0, life], [(1 - alpha) * life, 0], [(1 + alpha) * life, 0], color=_GOOD)
    axes.fill_between(ours.age[kept], low, high, color=_WEARLINE, alpha=0.15, linewidth=0, label="90 % interval")
    axes.plot([0, life], [life, 0], color="black", linewidth=0.9, label="Truth")
    axes.plot(ours.age[kept], theirs, color=_BASELINE, linewidth=1, label=baseline)
    axes.plot(ours.age[kept], median, color=_WEARLINE, linewidth=1.5, label="Wearline")
    axes.vlines(ours.onsets, 0, top, color=_ALARM, linestyle=":", label="Alarm")
    axes.set(xlim=(0, life), ylim=(0, top), title=printable(trial.name)[:40])
    axes.locator_params(axis="x", nbins=3)  # Long numbers would run together.
