"""The maintenance plan: which asset to attend to, and when. The command, the API and the report share its rows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from fnmatch import fnmatchcase
from math import inf, isfinite, prod
from typing import Any

from ..core.alarms import Severity
from ..core.config import AssetType, Config
from ..core.config.asset_labels import is_within
from ..core.config.reliability import CostsConfig
from ..core.errors import InputError
from ..core.forecast import Forecast, Status
from ..core.life import earliest
from ..core.outcome import Event, EventKind
from ..core.plant_time import format_day, start_of_day
from ..core.text import did_you_mean
from ..core.times import DAY, LATEST
from ..models.reliability.hazard import in_series
from ..models.reliability.replacement import cheapest_replacement

Row = dict[str, Any]

COLUMNS = (
    *("asset", "status", "alarm", "parameter", "usage", "unit", "as_of", "rul_low", "rul", "rul_high", "trusted"),
    *("due", "risk", "failure_rate", "survival", "inspect_in", "inspect_by"),
    *("act_in", "act_by", "act_risk", "cost_rate", "action"),
    *("name", "site", "criticality", "due_low", "due_high", "survival_by_age"),
)
_SHUTDOWN_COLUMNS = ("lasts", "shutdown_risk")
_ONLY_IN_EXPORTS = (
    "usage",
    "rul_high",
    "trusted",
    "act_risk",
    "cost_rate",
    "action",
    "criticality",
    "due_low",
    "due_high",
    "survival_by_age",
)
_DOUBTFUL = 0.05  # A greater risk means that the shutdown lies inside the 90 % interval, or after it.
_SEVERITY_RANK = {severity: rank for rank, severity in enumerate(Severity)}


@dataclass(frozen=True, slots=True)
class PlanOptions:
    horizon: float | None = None  # None takes each type's own.
    costs: CostsConfig | None = None
    series: Sequence[str] = ()  # Each is written NAME=ASSET,ASSET…
    site: str | None = None
    shutdown: date | None = None  # With it, the plan leaves out the assets that will last until that day begins.

    def __post_init__(self) -> None:
        if self.shutdown and not 1970 < self.shutdown.year <= 2200:
            raise InputError(f"The shutdown can't be in the year {self.shutdown.year}.")

    @property
    def columns(self) -> tuple[str, ...]:
        return COLUMNS + _SHUTDOWN_COLUMNS if self.shutdown else COLUMNS


def make_plan(
    forecasts: Iterable[Forecast], events: Iterable[Event], config: Config, options: PlanOptions
) -> list[Row]:
    """The most urgent first. Retired assets are left out, and dates are in the plant's time zone."""
    zone = config.plant.timezone
    renewed = {event.asset: event.usage for event in events if event.kind is EventKind.OVERHAUL and not event.undone}
    planned: dict[str, Forecast] = {}
    rows: dict[str, Row] = {}
    for forecast in forecasts:
        asset = forecast.asset
        asset_type, entry = config.asset_type(asset), config.register.entry(asset)
        if asset_type and not entry.retired and (not options.site or is_within(entry.site, options.site)):
            planned[asset] = forecast
            rows[asset] = _asset_row(forecast, asset_type, forecast.usage - renewed.get(asset, 0.0), options, zone)
            rows[asset] |= {"name": entry.name, "site": entry.site, "criticality": entry.criticality}
    everything = _by_urgency([*rows.values(), *(_series_row(text, planned, rows) for text in options.series)])
    if options.shutdown:
        everything = [row | {"lasts": lasts} for row in everything if (lasts := _lasts(row["shutdown_risk"])) != "yes"]
    return [{column: _finite(row.get(column)) for column in options.columns} for row in everything]


def _asset_row(forecast: Forecast, asset_type: AssetType, age: float, options: PlanOptions, zone: str) -> Row:
    horizon = options.horizon
    row = forecast.row() | {
        "unit": asset_type.usage_unit,
        "as_of": _date(forecast, 0, zone),
        "due": None if forecast.due is None else format_day(forecast.due, zone),
        "due_low": _date(forecast, forecast.rul_low, zone),
        "due_high": _date(forecast, forecast.rul_high, zone),
        "inspect_by": _date(forecast, forecast.inspect_in, zone),
        "shutdown_risk": options.shutdown and _risk_by(forecast, start_of_day(options.shutdown, zone)),
    }
    if forecast.rul is not None:
        parameter = asset_type.parameters.get(forecast.parameter or "")
        row["action"] = (parameter and parameter.action) or asset_type.action
    if horizon is not None and horizon != asset_type.horizon:
        risk = forecast.life and forecast.life.chance_within(horizon)
        survival = None if risk is None or forecast.survival is None else 1 - risk
        row |= {"risk": risk, "survival": survival, "survival_by_age": None}
    costs = options.costs or asset_type.costs
    best = costs and forecast.life and cheapest_replacement(forecast.life, age, costs.planned, costs.unplanned)
    if best:
        row |= {"act_in": best.act_in, "act_by": _date(forecast, best.act_in, zone)}
        row |= {"act_risk": best.risk, "cost_rate": best.cost_rate}
    return row


def _series_row(text: str, forecasts: Mapping[str, Forecast], rows: Mapping[str, Row]) -> Row:
    """A system, written NAME=ASSET,ASSET…, whose assets run together and which fails with the first of them."""
    name, members = _members(text, list(forecasts))
    if len({rows[asset]["unit"] for asset in members}) > 1:
        raise InputError(f"--series {name}: its assets must share one usage unit.")
    parts = _by_urgency([rows[asset] for asset in members])
    row = {key: parts[0][key] for key in ("status", "alarm", "unit")} | {"asset": name, "parameter": parts[0]["asset"]}
    for key in ("due", "due_low", "due_high"):
        row[key] = min((part[key] for part in parts if part[key]), default=None)
    lives = [life for asset in members if (life := forecasts[asset].life)]
    if len(lives) == len(members):
        life = earliest(lives)
        row |= {"rul_low": life.low, "rul": life.median, "rul_high": life.high}
    for key in ("risk", "shutdown_risk"):
        row[key] = None if any(part[key] is None for part in parts) else 1 - prod(1 - part[key] for part in parts)
    if all(part["failure_rate"] is not None for part in parts):
        rate, survival = in_series([(part["failure_rate"], part["survival"] or 0.0) for part in parts])
        row |= {"failure_rate": rate, "survival": None if parts[0]["survival"] is None else survival}
    if all(part["survival_by_age"] is not None for part in parts):
        row["survival_by_age"] = prod(part["survival_by_age"] for part in parts)
    return row


def _by_urgency(rows: Sequence[Row]) -> list[Row]:
    def urgency(row: Row) -> tuple[Any, ...]:
        return (
            row["status"] != Status.EXCEEDED,
            -_SEVERITY_RANK[row["alarm"]],
            -round(row.get("risk") or 0, 1),
            row["due"] or "never",
            *(inf if row.get(key) is None else row[key] for key in ("rul_low", "rul")),
            row["asset"],
        )

    return sorted(rows, key=urgency)


def table_columns(rows: Sequence[Row]) -> list[str]:
    """A terminal has room only for the columns that say something."""
    filled = {key for row in rows for key, value in row.items() if value is not None}
    return [column for column in COLUMNS + _SHUTDOWN_COLUMNS if column in filled and column not in _ONLY_IN_EXPORTS]


def _members(text: str, assets: Sequence[str]) -> tuple[str, list[str]]:
    name, _, patterns = text.partition("=")
    if not name or not patterns:
        raise InputError(f"Write --series as NAME=ASSET,ASSET, not {text!r}.")
    if name in assets:
        raise InputError(f"--series: an asset is already named {name!r}.")
    members: list[str] = []
    for pattern in patterns.split(","):
        matching = [asset for asset in assets if asset == pattern or fnmatchcase(asset, pattern)]
        if not matching:
            raise InputError(f"--series {name}: no asset matches {pattern!r}.{did_you_mean(pattern, assets)}")
        members += matching
    return name, list(dict.fromkeys(members))


def _date(forecast: Forecast, usage: float | None, zone: str) -> str | None:
    """The day on which this much more usage is reached, at the asset's recent rate."""
    if forecast.time is None or usage is None or (usage and not forecast.usage_rate):
        return None
    wait = usage / (forecast.usage_rate or 1) * DAY
    return format_day(forecast.time + int(wait), zone) if forecast.time + wait < LATEST else None


def _risk_by(forecast: Forecast, time: int) -> float | None:
    """The chance of reaching a limit before `time`, at the asset's recent rate of use."""
    if forecast.status is Status.EXCEEDED:
        return 1.0
    if forecast.life is None or forecast.time is None or not forecast.usage_rate:
        return None
    return forecast.life.chance_within(max(time - forecast.time, 0) / DAY * forecast.usage_rate)


def _lasts(risk: float | None) -> str:
    return "unknown" if risk is None else "no" if risk >= 0.5 else "doubtful" if risk > _DOUBTFUL else "yes"


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not isfinite(value) else value
