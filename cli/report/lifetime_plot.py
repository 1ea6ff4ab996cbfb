"""The plot of `wearline lifetime`: each element's bench wear, the lives drawn, and their survival."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core.errors import InputError
from ...core.text import amount, printable
from ...models.reliability.lifetime import BenchFit, Element, gamma_life, series_lives
from .figures import STYLE
from .lifetime_rows import SERIES

_MOST_WEAR_PANELS = 4


def plot_lifetime(
    fits: Mapping[str, BenchFit],
    elements: Mapping[str, Element],
    lives: Mapping[str, np.ndarray],
    gamma: float,
    path: Path,
) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"Name the plot .png, .svg or .pdf, not {path.name!r}.")
    with rc_context(STYLE):
        figure = Figure(figsize=(11, 7), layout="constrained")
        top, bottom = figure.subfigures(2, 1, squeeze=False).flat
        shown = list(elements)[:_MOST_WEAR_PANELS]
        for index, name in enumerate(shown):
            _draw_wear(top.add_subplot(1, len(shown), index + 1), name, fits[name], elements[name], f"C{index}")
        step = max(element.step / element.factor if element.noise else 0.0 for element in elements.values())
        _draw_lives(bottom.add_subplot(1, 2, 1), bottom.add_subplot(1, 2, 2), lives, gamma, step)
        try:
            figure.savefig(path, dpi=120)
        except OSError as error:
            raise InputError(f"Can't write {path}: {error.strerror}.") from error


def _draw_wear(axes: Axes, name: str, fit: BenchFit, element: Element, colour: str) -> None:
    tested = max(float(usage.max()) for usage, _ in fit.units)
    reached = (element.limit - element.start) / element.rate if element.rate else 0.0
    usage = np.linspace(0, max(1.3 * reached, 1.3 * tested), 100)
    middle, fanning = element.start + element.rate * usage, element.rate_sd * usage
    variance = element.start_sd**2 + fanning**2 + 2 * element.correlation * element.start_sd * fanning
    spread = 1.645 * np.sqrt(np.maximum(variance, 0))
    axes.fill_between(usage, middle - spread, middle + spread, color=colour, alpha=0.2, lw=0, label="90 % of trends")
    axes.plot(usage, middle, color=colour)
    axes.plot(*np.hstack(fit.units), ".", color="black", markersize=4, label="bench readings")
    axes.axhline(element.limit, color="firebrick", linestyle="--", label="limit")
    axes.set(title=printable(name), xlabel="Bench usage")
    axes.legend(loc="lower right" if element.direction > 0 else "upper right")


def _draw_lives(density: Axes, survival: Axes, lives: Mapping[str, np.ndarray], gamma: float, step: float) -> None:
    system = series_lives(lives)
    curves = {**lives, SERIES: system} if len(lives) > 1 else lives
    ends = [end for drawn in curves.values() for p in (99.9, 50, 0.5) if np.isfinite(end := gamma_life(drawn, p))]
    edges = np.linspace(0.95 * min(ends, default=0), 1.05 * max(ends, default=0) or 1, 100)
    bins, width = edges, edges[1] - edges[0]
    # Lives cluster at the steps where new noise is drawn, so each bin holds whole steps.
    if width / 4 < step < 12 * width:
        width = step * np.ceil(width / step)
        bins = np.arange(edges[0], edges[-1] + width, width)
    handles = []
    for index, (name, drawn) in enumerate(curves.items()):
        colour = "black" if name == SERIES else f"C{index}"
        ordered = np.sort(drawn)
        ended = np.searchsorted(ordered, edges) / len(drawn)
        density.stairs(100 * np.diff(np.searchsorted(ordered, bins)) / len(drawn), bins, color=colour, linewidth=1.5)
        handles += survival.plot(edges, 100 * (1 - ended), color=colour)
    outlasted = gamma_life(system, gamma)
    if np.isfinite(outlasted):
        handles += survival.plot(outlasted, gamma, "o", color="firebrick")
    labels = [*map(printable, curves), f"{gamma:g} % outlast {amount(outlasted)}"]
    survival.legend(handles, labels[: len(handles)])
    density.set(title="Distribution of life", xlabel="Field usage", ylabel="% of runs")
    survival.set(title="Survival", xlabel="Field usage", ylabel="% still working")
