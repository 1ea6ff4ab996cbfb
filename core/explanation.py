"""Why a forecast is what it is."""

from __future__ import annotations

from dataclasses import dataclass

from .forecast import Forecast


@dataclass(frozen=True, slots=True)
class LawExplanation:
    """One law's least-squares fit to the whole record, and its standing in the forecast."""

    name: str
    formula: str  # in x, the usage since the first reading
    coefficients: dict[str, float]
    rms: float
    r_squared: float
    rul: float | None  # where the fitted curve meets the limit; None if it never does
    rul_low: float | None  # where its 90 % prediction band does
    rul_high: float | None
    retro_error: float | None  # of forecasts made from earlier readings only, in the parameter's unit
    stability: float | None  # 1 when its rate coefficient held still as readings arrived, 0 when it did not
    weight: float
    dropped: str | None  # the reason, where it has no say
    curve: tuple[float | None, ...]  # at the tracker's `curve_usage`; None beyond a pole


@dataclass(frozen=True, slots=True)
class Fan:
    """The band in which the parameter is expected to travel to its limit."""

    usage: tuple[float, ...] = ()
    low: tuple[float, ...] = ()
    median: tuple[float, ...] = ()
    high: tuple[float, ...] = ()


@dataclass(frozen=True, slots=True)
class TrackerExplanation:
    usage: tuple[float, ...]  # the binned history
    values: tuple[float, ...]
    counts: tuple[float, ...]
    nominal: float | None
    limits: tuple[float, ...]
    leader: str | None
    laws: tuple[LawExplanation, ...]  # heaviest first
    curve_usage: tuple[float, ...]
    fan: Fan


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
