"""The demo's second part: the service learns from the engines that failed, and then foresees a new one's sudden end."""

from __future__ import annotations

import time
from collections.abc import Iterator

from ..core.forecast import Forecast
from ..core.readings import Reading
from ..core.text import amount
from ..service.service import Service
from ..storage.fleet_versions import NO_MODEL, version_list
from . import simulator

NEW_ENGINE = 15  # Its course is an avalanche, which its own first half does not show.
_TYPE = "diesel"
_HOURS = 2000


class LearningProgress:
    """Says what the service learns. It only watches: the service learns by itself."""

    def __init__(self, service: Service, seed: int) -> None:
        self._service, self._seed = service, seed
        self._name = simulator.engine_name(NEW_ENGINE)
        self._told_version = NO_MODEL
        self._knows_failures = self._compared = False
        self._readings: Iterator[Reading] | None = None
        self._life = 0.0

    def news(self) -> Iterator[str]:
        for version in version_list(self._service.records, _TYPE).versions:
            if version.number > self._told_version:
                self._told_version, self._knows_failures = version.number, version.failed > 0
                yield (
                    f"Learnt fleet model {version.number} from {version.failed} ended and {version.running} running "
                    f"lives. Its loss on engines left out is {version.loss:.2f}, against {version.replaced_loss:.2f}."
                )
        forecast = None if self._compared else self._service.reader.forecast(self._name)
        if forecast and forecast.usage >= self._life / 2:
            self._compared = True
            yield self._comparison(forecast)

    def next_readings(self) -> list[Reading]:
        """The new engine's next reading. It enters service once a model has learnt from failures."""
        if self._readings is None and self._knows_failures:
            everyone = simulator.simulate(NEW_ENGINE + 1, _HOURS, self._seed, time.time_ns(), until_failure=True)
            own = [reading for reading in everyone if reading.asset == self._name]
            self._readings, self._life = iter(own), simulator.life_of(NEW_ENGINE, self._seed)
        reading = next(self._readings, None) if self._readings else None
        return [reading] if reading else []

    def _comparison(self, forecast: Forecast) -> str:
        alone = min((part.solo_life.median for part in forecast.parameters if part.solo_life), default=float("inf"))
        by_fleet = "no end" if forecast.rul is None else f"{amount(forecast.rul)} h"
        if forecast.rul_low is not None and forecast.rul_high is not None:
            by_fleet += f" ({amount(forecast.rul_low)} to {amount(forecast.rul_high)})"
        by_itself = f"{amount(alone)} h" if alone < float("inf") else "no end"
        return (
            f"The new engine {self._name} is at half life, with {amount(self._life - forecast.usage)} h truly left. "
            f"With fleet model {forecast.fleet_version} Wearline says {by_fleet}. Its record alone says {by_itself}."
        )
