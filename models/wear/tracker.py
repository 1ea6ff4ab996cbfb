"""One parameter of one asset, for one life."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from math import exp, inf, isnan, nan
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ...core.errors import WearlineError
from ...core.life import SPENT, UNBOUNDED, Life
from .bins import CAPACITY, COUNT, USAGE, VALUE, add_reading
from .handbook import handbook_life
from .laws import Array
from .plateau import has_levelled_off
from .refit import FLAT, Summary, Trend, refit
from .table import law_table

if TYPE_CHECKING:
    from ...core.explanation import TrackerExplanation

FEWEST_BINS = 4
_HANDBOOK_BINS = 12  # by then the asset's own record has taken over
_NOMINAL_READINGS = 3
_STEADY = 0.7  # a record more monotone than this has no long plateau
_PLATEAU_WEAR = 0.5  # past this, a pause is no sign that wear is over
_VERSION = 1
_HEADER = struct.Struct("<BBQddd")
_STORED = np.dtype("<f8")


@dataclass(frozen=True)
class WearSettings:
    lower: float | None = None
    upper: float | None = None
    limit: float | None = None  # one limit, whose side follows from the nominal value
    nominal: float | None = None  # left out: from the first readings
    exponent: float | None = None
    rated_life: float | None = None
    laws: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        law_table(self.laws)  # so that a wrong name fails at start-up, not at the fourth reading


class WearForecast(NamedTuple):
    status: str  # learning, stable or degrading
    life: Life | None
    level: float  # the present value without its noise
    nominal: float
    limit: float | None
    wear: float  # 0 at nominal, 1 at the limit
    span: float
    count: int  # pyright: ignore[reportIncompatibleMethodOverride]  # nothing calls tuple.count
    model: str | None = None
    trusted: bool = False
    noise: float = 0.0
    pace: float = 0.0  # wear for one unit of usage, at present
    monotony: float = 0.0
    accelerating: bool = False
    retro_error: float | None = None
    inspect_in: float | None = None


class WearTracker:
    """Refits competing wear laws to a record, in fixed time and memory.

    >>> tracker = WearTracker(WearSettings(nominal=0, limit=100))
    >>> for hours in range(0, 600, 100):
    ...     tracker.learn(hours, hours / 10)
    >>> round(tracker.forecast().life.median, -1)
    500.0
    """

    __slots__ = ("_bins", "_count", "_first", "_new_at", "_origin", "_size", "settings")

    def __init__(self, settings: WearSettings, *, new_at: float | None = None) -> None:
        self.settings = settings
        self._bins = np.zeros((CAPACITY + 1, 3))
        self._size = self._count = 0
        self._origin = self._first = nan
        self._new_at = new_at or 0.0

    def learn(self, usage: float, value: float) -> None:
        self._count += 1
        if self._count == 1:
            self._origin, self._first = usage, value
        elif self._count <= _NOMINAL_READINGS:
            self._first += (value - self._first) / self._count
        self._size = add_reading(self._bins, self._size, float(usage - self._origin), float(value))

    def forecast(self) -> WearForecast:
        return self.assess()[0]

    def assess(self) -> tuple[WearForecast, Array | None]:
        """The forecast, and each law's weight if the laws could be fitted."""
        settings, size, bins = self.settings, self._size, self._bins
        nominal = self._first if settings.nominal is None else settings.nominal
        span = bins.item(size - 1, USAGE)
        direction, limit = self._heading(nominal)
        if limit is not None and size >= FEWEST_BINS:
            table = law_table(settings.laws)
            weights = np.empty(len(table.laws))
            leader, quantiles, summary, trend = refit(
                bins, size, direction, float(limit), table.past, table.paces, table.columns, weights
            )
            if leader != FLAT:
                model = table.laws[leader].name
                forecast = self._read(quantiles, summary, trend, model, nominal, limit, direction, span)
                return self._with_priors(forecast), weights
        level = bins.item(size - 1, VALUE) if size else nan
        wear = 0.0 if limit is None else _wear(level, nominal, limit, direction)
        status, life = ("stable", UNBOUNDED) if size >= FEWEST_BINS else ("learning", None)
        return self._with_priors(WearForecast(status, life, level, nominal, limit, wear, span, self._count)), None

    def standing_alone(self, name: str) -> tuple[float, float]:
        """Retrospective error and stability of one law that has no rivals, for a record that `assess` could fit."""
        settings, table = self.settings, law_table((name,))
        direction, limit = self._heading(self._first if settings.nominal is None else settings.nominal)
        assert limit is not None
        _, _, summary, _ = refit(
            self._bins, self._size, direction, float(limit), table.past, table.paces, table.columns, np.empty(1)
        )
        return summary[-2:]

    def explain(self) -> TrackerExplanation:
        from .explaining import explain  # it needs scipy, which the live path does not

        return explain(self)

    def history(self) -> tuple[Array, Array, Array]:
        """The bins' usage, value and number of readings."""
        bins = self._bins[: self._size].T
        return bins[USAGE] + self._origin, bins[VALUE].copy(), bins[COUNT].copy()

    @property
    def origin(self) -> float:
        """The usage at the first reading."""
        return self._origin

    def to_bytes(self) -> bytes:
        header = _HEADER.pack(_VERSION, self._size, self._count, self._origin, self._first, self._new_at)
        return header + self._bins[: self._size].astype(_STORED, copy=False).tobytes()

    @classmethod
    def from_bytes(cls, settings: WearSettings, data: bytes) -> Self:
        if data[0] != _VERSION:
            raise WearlineError(f"This wear state has format {data[0]}; upgrade Wearline to read it.")
        tracker = cls(settings)
        _, size, tracker._count, tracker._origin, tracker._first, tracker._new_at = _HEADER.unpack_from(data)
        tracker._size = size
        tracker._bins[:size] = np.ndarray((size, 3), _STORED, data, _HEADER.size)
        return tracker

    def _heading(self, nominal: float) -> tuple[float, float | None]:
        """The limit that matters, and +1 or -1 for the way to it."""
        settings = self.settings
        if settings.limit is not None:
            return (1.0 if settings.limit >= nominal else -1.0), settings.limit
        if settings.lower is None or settings.upper is None:
            return (1.0, settings.upper) if settings.lower is None else (-1.0, settings.lower)
        values: list[float] = self._bins[: self._size, VALUE].tolist() or [nan]
        quarter = max(len(values) // 4, 1)
        change = sum(values[-quarter:]) - sum(values[:quarter]) if len(values) >= FEWEST_BINS else values[-1] - nominal
        rising = values[-1] >= settings.upper or (change >= 0 and values[-1] > settings.lower)
        return (1.0, settings.upper) if rising else (-1.0, settings.lower)

    def _read(
        self,
        quantiles: tuple[float, ...],
        summary: Summary,
        trend: Trend,
        model: str,
        nominal: float,
        limit: float,
        direction: float,
        span: float,
    ) -> WearForecast:
        level, noise, pace, risen, retro_error, stability = summary
        monotony, sigmas, beyond_wander = trend
        allowance = abs(limit - nominal) or inf
        # Noise now and then looks like a trend, so a drift that is small beside the allowance must be clearer.
        trending = risen > 0 and beyond_wander > 0.5 and sigmas > 1.3 + 2.0 * exp(-risen / allowance / 0.15)
        wear = _wear(level, nominal, limit, direction)
        if trending and monotony < _STEADY and wear < _PLATEAU_WEAR:
            trending = not has_levelled_off(self._bins, self._size, direction)
        life = Life(quantiles) if trending else UNBOUNDED
        degrading = life.median < inf
        trusted = degrading and beyond_wander > 2 and retro_error < 0.2 * risen and stability > 0.5
        status = "degrading" if degrading else "stable"
        accelerating = degrading and pace > 4 * risen > 0.4 * allowance
        inspect_in = min(life.low, span) * (0.5 if trusted or not degrading else 0.25)
        return WearForecast(
            status, life, level, nominal, limit, wear, span, self._count, model if trending else None, trusted,
            noise, pace / span / allowance, monotony, accelerating, retro_error, inspect_in,
        )  # fmt: skip

    def _with_priors(self, forecast: WearForecast) -> WearForecast:
        if forecast.wear >= 1:
            return forecast._replace(status="degrading", life=SPENT, inspect_in=0.0)
        settings = self.settings
        if self._size >= _HANDBOOK_BINS or forecast.limit is None or isnan(forecast.level):
            return forecast
        age = self._origin + forecast.span - self._new_at
        prior = handbook_life(age, forecast.wear, settings.exponent, settings.rated_life)
        if prior is None:
            return forecast
        if forecast.life is None or forecast.status != "degrading":
            return forecast._replace(status="degrading", life=prior, model="handbook", inspect_in=0.25 * prior.low)
        share = 0.5 * (_HANDBOOK_BINS - self._size) / (_HANDBOOK_BINS - FEWEST_BINS)
        pairs = zip(prior.quantiles, forecast.life.quantiles, strict=True)
        return forecast._replace(life=Life(tuple(book**share * own ** (1 - share) for book, own in pairs)))


def _wear(value: float, nominal: float, limit: float, direction: float) -> float:
    allowance = direction * (limit - nominal)
    if allowance <= 0:  # it started at or past its limit
        return 1.0 if direction * (value - limit) >= 0 else 0.0
    return direction * (value - nominal) / allowance
