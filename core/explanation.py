"""Why a forecast is what it is."""

from __future__ import annotations

from dataclasses import dataclass

from .forecast import Forecast


@dataclass(frozen=True, slots=True)
class LawExplanation:
    """One law's least-squares fit to the whole record, and its standing in the forecast."""

    name: str
    formula: str  # In the formula, x is the usage since the first reading.
    coefficients: dict[str, float]
    rms: float
    r_squared: float
    rul: float | None  # This is the life until the fitted curve meets the limit, or None if it never does.
    rul_low: float | None  # This and `rul_high` are the lives until the 90 % prediction band meets the limit.
    rul_high: float | None
    retro_error: float | None  # This is the error of forecasts from earlier readings only, in the parameter's unit.
    stability: float | None  # It is 1 if the rate coefficient stayed the same as readings arrived, and 0 if not.
    weight: float
    dropped: str | None  # If the forecast leaves this law out, this says why.
    curve: tuple[float | None, ...]  # These are its values at the tracker's `curve_usage`. They are None beyond a pole.


@dataclass(frozen=True, slots=True)
class Fan:
    """The band in which the parameter is expected to travel to its limit."""

    usage: tuple[float, ...] = ()
    low: tuple[float, ...] = ()
    median: tuple[float, ...] = ()
    high: tuple[float, ...] = ()
    ends: tuple[float | None, ...] = ()  # The 5, 50 and 95 % lives end at these usages. None means that one never ends.


@dataclass(frozen=True, slots=True)
class TrackerExplanation:
    usage: tuple[float, ...]  # This, `values` and `counts` hold the history, grouped into bins.
    values: tuple[float, ...]
    counts: tuple[float, ...]
    nominal: float | None
    limits: tuple[float, ...]
    leader: str | None
    laws: tuple[LawExplanation, ...]  # The law with the highest weight comes first.
    curve_usage: tuple[float, ...]
    fan: Fan
    reasons: tuple[str, ...] = ()  # These sentences say why the interval is as wide as it is.


@dataclass(frozen=True, slots=True)
class ParameterExplanation:
    name: str
    unit: str
    tracker: TrackerExplanation


@dataclass(frozen=True, slots=True)
class AssetExplanation:
    asset: str
    forecast: Forecast
    parameters: tuple[ParameterExplanation, ...]
    usage_unit: str = ""
