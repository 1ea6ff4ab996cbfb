"""Bringing an engine's assets over to another fleet model, a few at a time so that no reading waits."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable

from ...core.config import Config
from ...core.forecast import Forecast
from ...core.outcome import Outcome
from ...models.fleet import FleetModel
from ...processors.monitor import Monitor
from .active import ActiveModels


class FleetModelSwitcher:
    """For the thread of one engine. `given` holds the models from files, which win over learnt ones."""

    def __init__(self, models: ActiveModels, config: Config, given: FleetModel | None) -> None:
        self._models = models
        self._waiting: dict[str, None] = {}
        self.fleet = self.use(config, given)

    def use(self, config: Config, given: FleetModel | None) -> FleetModel | None:
        """The models for an engine with these settings, which the caller now gives to its monitor."""
        self._config, self._given, self._changes = config, given, self._models.changes
        self.fleet = self._models.beside(given, config)
        return self.fleet

    def note_stored(self, forecasts: Iterable[Forecast]) -> None:
        """Queue the assets whose latest forecast was made by another version, as after a pin while nothing ran."""
        for forecast in forecasts:
            model = self.fleet.types.get(self._config.type_name(forecast.asset) or "") if self.fleet else None
            # A forecast from before versions were named may well be by the same file.
            unnamed = forecast.fleet_version is None and model is not None and model.version is None
            if forecast.fleet_version != (model and model.label) and not unnamed:
                self._waiting[forecast.asset] = None

    def step(
        self,
        monitor: Monitor,
        now: int,
        seconds: float,
        keep: Callable[[Outcome], None],
        refit: Callable[[str, int], object],
    ) -> None:
        """Work for about this long. The new forecasts go to `keep`, and their alarms wait for the next readings."""
        deadline = time.monotonic() + seconds
        if self._changes != self._models.changes:
            self._waiting |= dict.fromkeys(monitor.use_fleet(self.use(self._config, self._given)))
        while self._waiting and time.monotonic() < deadline:
            asset, _ = self._waiting.popitem()
            if (refreshed := monitor.refresh(asset, now)) is None:
                refit(asset, now)
            else:
                keep(refreshed)
