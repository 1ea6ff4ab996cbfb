"""History as a PNG, for the API and the command line."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import nan
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO
from zoneinfo import ZoneInfo

from ..core.errors import InputError
from ..core.explanation import AssetExplanation, Fan
from ..core.text import printable
from ..core.times import DAY, LATEST, to_datetime
from ..storage.page import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..core.config import Config

_MOST_PANELS = 24
_INK, _ABNORMAL, _CRITICAL = "#33475b", "#c77700", "#b3261e"


@dataclass(frozen=True, slots=True)
class DatedFan:
    """A parameter's forecast, with the time at which each of its usages is expected."""

    times: list[int]
    fan: Fan


def dated_fan(explanation: AssetExplanation, parameter: str, end: int | None) -> DatedFan | None:
    """The part of the forecast before `end`, if there is one and the asset's rate of use is known."""
    forecast = explanation.forecast
    fan = next((each.tracker.fan for each in explanation.parameters if each.name == parameter), None)
    if fan is None or forecast.time is None or not forecast.usage_rate:
        return None
    times = [forecast.time + int((usage - forecast.usage) / forecast.usage_rate * DAY) for usage in fan.usage]
    times = [time for time in times if time < (LATEST if end is None else end)]
    return DatedFan(times, fan) if len(times) > 1 else None


def plot_trend(rows: Iterable[Row], config: Config, target: Path | BinaryIO, ahead: DatedFan | None = None) -> None:
    """Draw rows of readings, windows, forecasts or alarms, with one panel for each series.

    `ahead` is the forecast of the one series of readings that the rows hold.
    """
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
    from matplotlib.figure import Figure

    panels = _panels(rows)
    figure = Figure(figsize=(10, 0.8 + 2.4 * len(panels)), layout="constrained")
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, ((asset, parameter), series) in zip(column, panels.items(), strict=True):
        title = _draw(axes, asset, parameter, series, config)
        if ahead:
            _draw_fan(axes, ahead)
        axes.set_title(printable(f"{asset}: {title}"), loc="left", fontsize=11, parse_math=False)
        axes.set_axisbelow(True)
        axes.grid(color="#e6e6e6")
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    zone = ZoneInfo(config.plant.timezone)
    column[-1].xaxis.set_major_locator(locator := AutoDateLocator(zone))
    column[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator, zone))
    column[-1].set_xlabel(f"Time ({zone})")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(target, format="png", dpi=110)


def _panels(rows: Iterable[Row]) -> dict[tuple[str, str | None], list[Row]]:
    panels: dict[tuple[str, str | None], list[Row]] = {}
    for row in rows:
        panels.setdefault((row["asset"], None if "rul" in row else row["parameter"]), []).append(row)
        if len(panels) > _MOST_PANELS:
            raise InputError(f"One picture holds at most {_MOST_PANELS} series. Name an asset or a parameter.")
    if not panels:
        raise InputError("There is nothing to draw in that range.")
    return panels


def _draw(axes: Axes, asset: str, parameter: str | None, rows: list[Row], config: Config) -> str:
    """Returns what the panel shows, with its unit."""
    asset_type = config.asset_type(asset)
    if "change" in rows[0]:
        _draw_alarms(axes, rows)
        return "alarms"
    if parameter is None:
        _draw_forecasts(axes, rows)
        return _with_unit("remaining life", asset_type and asset_type.usage_unit)
    (_draw_windows if "mean" in rows[0] else _draw_readings)(axes, rows)
    settings = asset_type.parameters.get(parameter) if asset_type else None
    for limit in settings.limits if settings else ():
        axes.axhline(limit, color=_CRITICAL, linestyle="--", linewidth=1, label=f"limit {limit:g}")
    return _with_unit(parameter, settings and settings.unit)


def _draw_readings(axes: Axes, rows: list[Row]) -> None:
    valid = [row for row in rows if row["quality"] != "invalid"]
    marker = "." if len(valid) < 200 else None
    axes.plot(_times(valid), _numbers(valid, "value"), color=_INK, linewidth=0.9, marker=marker, label="reading")
    if any(row["corrected"] is not None for row in valid):
        axes.plot(_times(valid), _numbers(valid, "corrected"), color="#8aa1b6", linewidth=0.9, label="corrected")
    if doubted := [row for row in valid if row["quality"] != "good"]:
        axes.plot(_times(doubted), _numbers(doubted, "value"), "x", color=_ABNORMAL, label="not learnt")
    if invalid := [row for row in rows if row["quality"] == "invalid"]:
        # They are drawn along the bottom edge, since a value such as -9999 would flatten the other readings.
        foot = axes.get_xaxis_transform()
        axes.plot(_times(invalid), [0.03] * len(invalid), "|", color=_ABNORMAL, transform=foot, label="invalid")


def _draw_fan(axes: Axes, ahead: DatedFan) -> None:
    times: Any = [to_datetime(time) for time in ahead.times]
    low, median, high = (values[: len(times)] for values in (ahead.fan.low, ahead.fan.median, ahead.fan.high))
    axes.fill_between(times, low, high, color="#d5dde5", label="90 % interval")
    arrival = median.index(median[-1]) + 1 if median[-1] == median[-2] else len(times)  # It then stays at the limit.
    axes.plot(times[:arrival], median[:arrival], color=_INK, linestyle="--", linewidth=1.5, label="forecast")


def _draw_windows(axes: Axes, rows: list[Row]) -> None:
    axes.fill_between(_times(rows), _numbers(rows, "min"), _numbers(rows, "max"), color="#d5dde5", label="min to max")
    axes.plot(_times(rows), _numbers(rows, "mean"), color=_INK, marker="." if len(rows) < 200 else None, label="mean")


def _draw_forecasts(axes: Axes, rows: list[Row]) -> None:
    """The scale follows the medians, and an unbounded interval runs off the top."""
    medians = sorted(row["rul"] for row in rows if row["rul"]) or sorted(row["rul_low"] or 1.0 for row in rows)
    top = 1.5 * medians[len(medians) * 9 // 10]
    highs = [2 * top if row["rul_high"] is None else row["rul_high"] for row in rows]
    axes.fill_between(_times(rows), _numbers(rows, "rul_low"), highs, color="#d5dde5", label="90 % interval")
    axes.plot(_times(rows), _numbers(rows, "rul"), color=_INK, marker="." if len(rows) < 200 else None, label="median")
    axes.set_ylim(0, top)


def _draw_alarms(axes: Axes, rows: list[Row]) -> None:
    looks = {"critical": ("s", _CRITICAL), "warning": ("^", _ABNORMAL), "inactive": ("o", _INK)}
    for name, (marker, color) in looks.items():
        if steps := [row for row in rows if _look(row) == name]:
            axes.plot(_times(steps), [row["kind"] for row in steps], marker, color=color, label=name)
    axes.margins(y=0.3)


def _look(step: Mapping[str, Any]) -> str:
    return step["severity"] if step["active"] and step["severity"] != "none" else "inactive"


def _with_unit(name: str, unit: object) -> str:
    return f"{name} ({unit})" if unit else name


def _times(rows: list[Row]) -> Any:
    return [to_datetime(row["time"]) for row in rows]


def _numbers(rows: list[Row], column: str) -> list[float]:
    return [nan if row[column] is None else row[column] for row in rows]
