"""An asset's forecast as a picture. Each parameter has a chart, with the weights of its wear laws beside it."""

from __future__ import annotations

from pathlib import Path
from textwrap import fill

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ...core.errors import InputError
from ...core.explanation import AssetExplanation, ParameterExplanation, TrackerExplanation
from ...core.forecast import ParameterForecast
from ...core.text import amount, printable
from .explanation_text import headline
from .figures import STYLE

_MOST_PANELS = 8
_MOST_LAWS = 4
_FORECAST, _LIMIT, _LAW, _FLEET = "#1d4ed8", "#b91c1c", "#6b7280", "#047857"


def plot_forecast(explanation: AssetExplanation, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"Name the plot .png, .svg or .pdf, not {path.name}.")
    parameters = [parameter for parameter in explanation.parameters if parameter.tracker.usage]
    parameters = ([each for each in parameters if each.tracker.limits] or parameters)[:_MOST_PANELS]
    if not parameters:
        raise InputError(f"{explanation.asset} has no wear parameter to draw.")
    parts = {part.name: part for part in explanation.forecast.parameters}
    with rc_context(STYLE):
        figure = Figure(figsize=(12, 0.6 + 3.9 * len(parameters)), layout="constrained")
        figure.suptitle(headline(explanation), fontsize=13)
        rows = figure.add_gridspec(2 * len(parameters), 2, width_ratios=(3, 1), height_ratios=(1, 2) * len(parameters))
        for number, parameter in enumerate(parameters):
            chart = figure.add_subplot(rows[2 * number : 2 * number + 2, 0])
            _draw_chart(chart, parameter, parts.get(parameter.name), explanation.usage_unit)
            _draw_weights(figure.add_subplot(rows[2 * number, 1]), parameter.tracker)
            _write_reasons(figure.add_subplot(rows[2 * number + 1, 1]), parameter.tracker)
        figure.savefig(path, dpi=110)


def _draw_chart(axes: Axes, parameter: ParameterExplanation, part: ParameterForecast | None, unit: str) -> None:
    tracker = parameter.tracker
    now = tracker.usage[-1]
    axes.plot(tracker.usage, tracker.values, "o", color="0.15", markersize=4, label="Readings, binned", zorder=5)
    for limit in tracker.limits:
        axes.axhline(limit, color=_LIMIT, linewidth=1.2, label=f"Limit, {limit:g}")
    axes.margins(y=0.12)
    axes.set_ylim(axes.get_ylim())  # Only the readings and the limits set the scale.
    if tracker.laws and tracker.leader:
        leader, usage = tracker.laws[0], np.array(tracker.curve_usage)
        fitted = np.array(leader.curve, dtype=float)[usage <= now]
        axes.plot(usage[usage <= now], fitted, color=_LAW, linewidth=1.1, label=f"Leading law, {leader.name}")
    if part and part.life and part.limit is not None:
        if tracker.fan.usage and part.life.median > 0:
            _draw_fan(axes, tracker, part.limit, unit)
        if part.model == "fleet" or not tracker.fan.usage:
            _draw_life(axes, now, part, unit)
    axes.axvline(now, color="0.5", linewidth=0.8)
    axes.set_xlabel(", ".join(filter(None, ("Usage", unit))))
    axes.set_ylabel(printable(", ".join(filter(None, (parameter.name, parameter.unit)))))
    axes.legend(loc="best")


def _draw_fan(axes: Axes, tracker: TrackerExplanation, limit: float, unit: str) -> None:
    """Draw the forecast's paths, and mark on the limit line the usages at which they reach it."""
    fan, now = tracker.fan, tracker.usage[-1]
    early, likely, late = fan.ends
    if early is None or likely is None:
        return
    axes.fill_between(fan.usage, fan.low, fan.high, color=_FORECAST, alpha=0.15, linewidth=0, label="90 % forecast")
    usage, median = np.array(fan.usage), np.array(fan.median)
    path = np.append(usage[usage < likely], likely), np.append(median[usage < likely], limit)
    axes.plot(*path, color=_FORECAST, linewidth=2.4, label="Median forecast")
    last = min(late or np.inf, fan.usage[-1])
    axes.plot([early, last], [limit, limit], color=_FORECAST, linewidth=5, solid_capstyle="butt", alpha=0.6)
    axes.plot(likely, limit, "D", color=_FORECAST, markersize=8, zorder=6)
    _label(axes, f"{amount(likely - now)} {unit} left", (likely, limit), tracker.values[-1])


def _draw_life(axes: Axes, now: float, part: ParameterForecast, unit: str) -> None:
    """Draw a life that has no path. It is a stable record's lower bound, or comes from a handbook or a fleet."""
    life, limit = part.life, part.limit
    if life is None or limit is None or not 0 < life.low < np.inf:
        return
    if life.median == np.inf:
        axes.axvspan(now, now + life.low, color=_FLEET, alpha=0.12, label=f"At least {amount(life.low)} {unit} left")
        return
    ends = [now + life.low, now + min(life.high, 3 * life.median)]
    axes.plot(ends, [limit, limit], color=_FLEET, linewidth=9, solid_capstyle="butt", alpha=0.35)
    label = f"By the {part.model or 'other readings'}: {amount(life.median)} {unit} left"
    axes.plot(now + life.median, limit, "s", color=_FLEET, markersize=8, zorder=7, label=label)


def _label(axes: Axes, text: str, point: tuple[float, float], level: float) -> None:
    """Write the text on the far side of the limit line, where it covers no path."""
    above = point[1] >= level
    axes.annotate(
        text, point, xytext=(0, 8 if above else -8), textcoords="offset points", ha="center",
        va="bottom" if above else "top", color=_FORECAST, fontweight="bold",
    )  # fmt: skip


def _draw_weights(axes: Axes, tracker: TrackerExplanation) -> None:
    laws = [law for law in tracker.laws if not law.dropped][:_MOST_LAWS]
    if not laws or not tracker.leader:
        axes.set_axis_off()
        return
    axes.barh([printable(law.name) for law in laws], [law.weight for law in laws], color=_LAW, height=0.6)
    axes.set(xlim=(0, 1), ylim=(_MOST_LAWS - 0.5, -0.5))
    axes.set_title("Weights of the laws", loc="left")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y", visible=False)


def _write_reasons(axes: Axes, tracker: TrackerExplanation) -> None:
    axes.set_axis_off()
    text = "\n\n".join(fill(printable(reason), 46) for reason in tracker.reasons[:4])
    left = -0.15 if tracker.leader else 0.0  # The names of the laws above leave room on the left.
    axes.text(left, 0.95, text, transform=axes.transAxes, va="top", fontsize=8.5).set_in_layout(False)
