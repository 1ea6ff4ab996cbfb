"""The rows of `wearline plan`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from math import inf, prod
from typing import Any

from ...core.alarms import Severity
from ...core.config import AssetType
from ...core.config.reliability import CostsConfig
from ...core.errors import InputError
from ...core.forecast import Forecast, Status
from ...core.life import earliest
from ...core.text import did_you_mean
from ...core.times import DAY, LATEST, to_iso
from ...models.reliability.hazard import in_series
from ...models.reliability.replacement import cheapest_replacement

Row = dict[str, Any]

COLUMNS = (
    *("asset", "status", "alarm", "parameter", "usage", "unit", "as_of", "rul_low", "rul", "rul_high", "trusted"),
    *("due", "risk", "failure_rate", "survival", "inspect_in", "inspect_by"),
    *("act_in", "act_by", "act_risk", "cost_rate", "action"),
)
_ONLY_IN_EXPORTS = ("usage", "rul_high", "trusted", "act_risk", "cost_rate", "action")
_SEVERITY_RANK = {severity: rank for rank, severity in enumerate(Severity)}


def asset_row(
    forecast: Forecast, asset_type: AssetType, age: float, horizon: float | None, costs: CostsConfig | None
) -> Row:
    row = forecast.row() | {
        "unit": asset_type.usage_unit,
        "as_of": _date(forecast, 0),
        "due": None if forecast.due is None else to_iso(forecast.due)[:10],
        "inspect_by": _date(forecast, forecast.inspect_in),
    }
    if forecast.rul is not None:
        parameter = asset_type.parameters.get(forecast.parameter or "")
        row["action"] = (parameter and parameter.action) or asset_type.action
    if horizon is not None and horizon != asset_type.horizon:
        row |= {"risk": forecast.life and forecast.life.chance_within(horizon), "survival": None}
    costs = costs or asset_type.costs
    best = costs and forecast.life and cheapest_replacement(forecast.life, age, costs.planned, costs.unplanned)
    if best:
        row |= {"act_in": best.act_in, "act_by": _date(forecast, best.act_in)}
        row |= {"act_risk": best.risk, "cost_rate": best.cost_rate}
    return row


def series_row(text: str, forecasts: Mapping[str, Forecast], rows: Mapping[str, Row]) -> Row:
    """A system, written NAME=ASSET,ASSET…, whose assets run together and which fails with the first of them."""
    name, members = _members(text, list(forecasts))
    if len({rows[asset]["unit"] for asset in members}) > 1:
        raise InputError(f"--series {name}: its assets must share one usage unit.")
    parts = by_urgency([rows[asset] for asset in members])
    row = {key: parts[0][key] for key in ("status", "alarm", "unit")} | {"asset": name, "parameter": parts[0]["asset"]}
    row["due"] = min((part["due"] for part in parts if part["due"]), default=None)
    lives = [life for asset in members if (life := forecasts[asset].life)]
    if len(lives) == len(members):
        life = earliest(lives)
        row |= {"rul_low": life.low, "rul": life.median, "rul_high": life.high}
    if all(part["risk"] is not None for part in parts):
        row["risk"] = 1 - prod(1 - part["risk"] for part in parts)
    if all(part["failure_rate"] is not None for part in parts):
        rate, survival = in_series([(part["failure_rate"], part["survival"] or 0.0) for part in parts])
        row |= {"failure_rate": rate, "survival": None if parts[0]["survival"] is None else survival}
    return row


def by_urgency(rows: Sequence[Row]) -> list[Row]:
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
    return [column for column in COLUMNS if column in filled and column not in _ONLY_IN_EXPORTS]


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


def _date(forecast: Forecast, usage: float | None) -> str | None:
    """The day on which this much more usage is reached, at the asset's recent rate."""
    if forecast.time is None or usage is None or (usage and not forecast.usage_rate):
        return None
    wait = usage / (forecast.usage_rate or 1) * DAY
    return to_iso(forecast.time + int(wait))[:10] if forecast.time + wait < LATEST else None
