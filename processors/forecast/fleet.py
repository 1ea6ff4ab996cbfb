"""The forecasts that rest on a fleet model."""

from __future__ import annotations

from collections.abc import Mapping
from math import isnan
from typing import TYPE_CHECKING

from msgspec import Struct

from ..sequence import log
from ..sequence.log import Log
from ..settings import TypeSettings

if TYPE_CHECKING:
    from ...models.fleet import TypeModel
    from ...models.fleet.parameter import FleetLife
    from ...models.wear import WearForecast, WearTracker


class SavedFleetForecaster(Struct, array_like=True, gc=False):
    fingerprint: str
    follower: bytes
    hazard: float


class FleetForecaster:
    """One asset's present life beside its fleet. Only a health index and a failure rate learn anything here."""

    __slots__ = ("_asset", "_lives", "_settings", "follower", "hazard", "model")

    def __init__(
        self, asset: str, settings: TypeSettings, model: TypeModel, saved: SavedFleetForecaster | None = None
    ) -> None:
        self._asset, self._settings, self.model = asset, settings, model
        self._lives: dict[str, tuple[WearForecast, FleetLife | None]] = {}
        if saved and saved.fingerprint == settings.fleet_fingerprint:
            self.follower, self.hazard = model.restore(saved.follower, self._asset), saved.hazard
        else:
            self.begin_life()

    def save(self) -> SavedFleetForecaster:
        return SavedFleetForecaster(self._settings.fleet_fingerprint, self.follower.to_bytes(), self.hazard)

    def begin_life(self) -> None:
        self.follower, self.hazard = self.model.follow(self._asset), 0.0

    def learn(self, recent: Log, start: int, stop: int, usage: float | None, renewed: set[int]) -> None:
        """Learn these positions of the log, after a row at `usage`. New lives begin at the `renewed` positions."""
        names, hazard = self._settings.names, self.model.hazard
        first = len(self._settings.conditions)
        rows = recent.rows[start:stop]
        columns = (rows["usage"].tolist(), rows["mode"].tolist(), rows["basis"].tolist())
        for index, (now, mode, basis) in enumerate(zip(*columns, strict=True), start):
            step = now if usage is None else max(now - usage, 0.0)
            usage = now if usage is None else max(now, usage)
            if index in renewed:
                self.begin_life()
            if mode == log.STOPPED or basis > log.STANDING:
                continue
            cells = recent.cells[index].tolist()
            conditions = {
                name: cell[-1] for name, cell in zip(names[:first], cells, strict=False) if not isnan(cell[-1])
            }
            good = {
                name: cell[0]
                for name, cell in zip(names[first:], cells[first:], strict=True)
                if cell[2] == log.GIVEN and cell[3] in (log.ACCEPTED, log.EXPLAINED)
            }
            if good:
                self.follower.learn(usage or 0.0, good, conditions)
            if hazard:
                self.hazard = hazard.advance(self.hazard, step, conditions)

    def life_of(self, parameter: str, tracker: WearTracker, solo: WearForecast) -> FleetLife | None:
        """Comparing an asset with its siblings is slow, so it is done once for each solo forecast."""
        known = self._lives.get(parameter)
        if known is None or known[0] is not solo:
            known = self._lives[parameter] = solo, self.follower.life_of(parameter, tracker, solo)
        return known[1]

    def failure_rate(self, conditions: Mapping[str, float], horizon: float) -> tuple[float, float]:
        """The present failure rate, and the chance of lasting for the horizon."""
        model = self.model.hazard
        return model.rate_and_survival(self.hazard, conditions, horizon) if model else (0.0, 1.0)
