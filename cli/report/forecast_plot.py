"""An asset's readings, laws and forecast fan, as a picture."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...core.errors import InputError
from ...core.explanation import AssetExplanation, ParameterExplanation
from .explanation_text import headline

_MOST_PANELS = 8


def plot_forecast(explanation: AssetExplanation, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"Name the plot .png, .svg or .pdf, not {path.name}.")
    parameters = [parameter for parameter in explanation.parameters if parameter.tracker.usage][:_MOST_PANELS]
    if not parameters:
        raise InputError(f"{explanation.asset} has no wear parameter to draw.")
    with rc_context({"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}):
        figure = Figure(figsize=(11, 0.8 + 3.2 * len(parameters)), layout="constrained")
        figure.suptitle(headline(explanation))
        for row, parameter in enumerate(parameters, 1):
            axes = figure.add_subplot(len(parameters), 1, row)
            _draw(axes, parameter)
            axes.set_xlabel(f"Usage, {explanation.usage_unit}")
        figure.savefig(path, dpi=110)


def _draw(axes: Axes, parameter: ParameterExplanation) -> None:
    tracker, fan = parameter.tracker, parameter.tracker.fan
    axes.plot(tracker.usage, tracker.values, "o", color="0.15", markersize=4, label="readings, binned", zorder=5)
    for limit in tracker.limits:
        axes.axhline(limit, color="firebrick", linewidth=1.2, label=f"limit {limit:g}")
    if fan.usage:
        axes.fill_between(fan.usage, fan.low, fan.high, color="steelblue", alpha=0.18, label="90 % forecast")
        axes.plot(fan.usage, fan.median, color="navy", linewidth=2.2, label="median forecast")
    axes.set_ylim(axes.get_ylim())  # a wild law must not set the scale
    for law in tracker.laws:
        curve = np.array(law.curve, dtype=float)
        if law.dropped:
            axes.plot(tracker.curve_usage, curve, ":", color="0.7", linewidth=0.9)
        else:
            axes.plot(tracker.curve_usage, curve, "--", linewidth=1.1, label=f"{law.name}, {law.weight:.0%}")
    if any(law.dropped for law in tracker.laws):
        axes.plot([], [], ":", color="0.7", label="dropped laws")
    axes.set_ylabel(", ".join(filter(None, (parameter.name, parameter.unit))))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
