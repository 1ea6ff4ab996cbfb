"""What has been learnt of one asset. It depends only on the rows of the log that it was given, in their order."""

from __future__ import annotations

from math import isnan, nan

import numpy as np
from msgspec import Struct, msgpack

from ..core.batches import NO_TIME
from .compensate.load import ODOMETER, advance, new_odometer
from .compiled import Records
from .computed import Inputs
from .forecast.fleet import FleetForecaster, SavedFleetForecaster
from .sequence.log import Log
from .series import Confirmed, Renewal, SavedSeries, Series
from .settings import TypeSettings

_NO_PACES = np.zeros(0)


class SavedLearning(Struct, array_like=True, gc=False):
    odometer: bytes
    series: dict[str, SavedSeries]
    fleet: SavedFleetForecaster | None
    inputs: dict[str, Inputs]


_encode = msgpack.Encoder().encode
_decode = msgpack.Decoder(SavedLearning).decode


class LearntState:
    __slots__ = (
        "_equivalents", "_inputs", "_odometer", "daily_usage", "equivalent", "fleet", "pace", "series", "settings",
        "span", "time", "usage",
    )  # fmt: skip

    def __init__(self, asset: str, settings: TypeSettings, data: bytes = b"") -> None:
        saved = _decode(data) if data else SavedLearning(new_odometer().tobytes(), {}, None, {})
        self.settings, self._inputs = settings, saved.inputs
        self._odometer: Records = np.frombuffer(bytearray(saved.odometer), ODOMETER)
        self.series = {name: Series(one, settings, saved.series.get(name)) for name, one in settings.parameters.items()}
        self.fleet = FleetForecaster(asset, settings, settings.fleet, saved.fleet) if settings.fleet else None
        self._advance(Log(0), 0, 0)

    def to_bytes(self) -> bytes:
        series = {name: one.save() for name, one in self.series.items()}
        return _encode(SavedLearning(self._odometer.tobytes(), series, self.fleet and self.fleet.save(), self._inputs))

    def learn(self, recent: Log, start: int, stop: int, news: list[Renewal | Confirmed]) -> None:
        """Learn these positions of the log."""
        settings, known = self.settings, len(news)
        before = self.usage if settings.follows_fleet and self._odometer["started"][0] else None
        self._advance(recent, start, stop)
        for name in settings.formulas:
            self._inputs.setdefault(name, Inputs()).fill(name, settings, recent, start, stop)
        for series in self.series.values():
            series.learn(recent, start, stop, self._equivalents, news)
        if self.fleet and settings.follows_fleet:
            renewed = {one.confirmed_at for one in news[known:] if isinstance(one, Renewal)}
            self.fleet.learn(recent, start, stop, before, renewed)

    def learn_more(self, names: list[str], recent: Log, news: list[Renewal | Confirmed]) -> bool:
        """Learn parameters that have joined the newest row. False if the row must be learnt again as a whole."""
        if self.settings.follows_fleet or self.settings.formulas or not len(self._equivalents):
            return False
        for name in names:
            self.series[name].learn(recent, recent.size - 1, recent.size, self._equivalents, news)
        return True

    def overhaul(self, parameter: str | None) -> None:
        for name in [parameter] if parameter else self.series:
            self.series[name].overhaul(self.equivalent)
        if self.fleet:
            self.fleet.begin_life()

    def _advance(self, recent: Log, start: int, stop: int) -> None:
        paces, load = _NO_PACES, self.settings.load
        if load and (config := self.settings.config.load) and start < stop:
            loads = recent.cells["corrected"][start:stop, self.settings.columns[config.condition]].tolist()
            paces = np.array([nan if isnan(one) else load.pace(one) for one in loads])
        self._equivalents = np.empty(stop - start)
        self.usage, self.span, self.equivalent, time, daily, self.pace = advance(
            self._odometer, recent.rows, start, stop, paces, self._equivalents
        )
        self.time: int | None = None if time == NO_TIME else time
        self.daily_usage: float | None = None if isnan(daily) else daily
