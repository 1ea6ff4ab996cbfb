"""What each row of a run changed. The stages learn a run at once, and its forecasts are then made from this trace."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from math import isnan, nan

import numpy as np

from ..core.readings import Quality
from ..models.wear import WearForecast
from ..models.wear.fits import Fit, FitRequest
from .compensate.load import Totals, Usage
from .forecast.fleet import FleetForecaster, SavedFleetForecaster
from .forecast.solo import FORECAST_FACTS, SeriesFacts, SoloForecaster
from .records import Records
from .sequence import log
from .series_loop import NO_VALUE, Step
from .series_news import Renewal
from .settings import TypeSettings

_NO_FITS: Iterator[Fit] = iter(())


class SeriesTrace:
    """It stands in for a `Series` as that was after each row, with a copy of its forecaster."""

    __slots__ = ("_fit", "_fits", "_forecast", "_next_fits", "_replaced", "_steps", "facts", "forecaster")

    def __init__(self, facts: SeriesFacts, forecaster: SoloForecaster) -> None:
        self.facts, self.forecaster = facts, forecaster.copy()
        self._steps: list[Step] = []
        self._replaced: dict[int, SoloForecaster] = {}  # These rows did more to the record than add a value.
        self._fits: dict[int, Sequence[Fit]] = {}  # Each list is of the values from that row on.
        self._next_fits = _NO_FITS
        self._fit: Fit | None = None
        self._forecast: WearForecast | None = None

    def add(self, steps: list[Step]) -> None:
        self._steps += steps

    def replace_record(self, forecaster: SoloForecaster, facts: SeriesFacts) -> None:
        """The last step has left the series like this."""
        self._steps[-1] = facts, self._steps[-1][1], nan, nan
        self._replaced[len(self._steps) - 1] = forecaster.copy()

    def fit_requests(self) -> Iterator[tuple[int, FitRequest]]:
        """The fits that the steps will need, each with the row from which they do."""
        starts = [(0, self.forecaster), *[(row + 1, forecaster) for row, forecaster in self._replaced.items()]]
        for (start, forecaster), stop in zip(starts, [*self._replaced, len(self._steps)], strict=True):
            steps = [step for step in self._steps[start:stop] if not isnan(step[2])]
            if steps and (request := forecaster.tracker.fit_request([s[2] for s in steps], [s[3] for s in steps])):
                yield start, request

    def use_fits(self, start: int, fits: Sequence[Fit]) -> None:
        self._fits[start] = fits

    def step(self, row: int) -> int:
        """Go on to this row, which must be the next. Returns the reason for its value's quality, or `NO_VALUE`."""
        fields, reason, usage, value = self._steps[row]
        if row in self._fits:
            self._next_fits = iter(self._fits[row])
        if not isnan(usage):
            self.forecaster.tracker.learn(usage, value)
            self._fit, self._forecast = next(self._next_fits, None), None
        elif row in self._replaced:
            self.forecaster, self._next_fits, self._fit, self._forecast = self._replaced[row], _NO_FITS, None, None
        elif fields[FORECAST_FACTS:] != self.facts[FORECAST_FACTS:]:
            self._forecast = None
        self.facts = tuple.__new__(SeriesFacts, fields)
        return reason

    def forecast(self) -> WearForecast:
        if self._forecast is None:
            self._forecast = self.forecaster.forecast(self.facts, self._fit)
        return self._forecast


class TracedState(Usage):
    """It stands in for a `LearntState` as that was after each row."""

    __slots__ = (
        "_asset", "_condition_faults", "_conditions", "_row", "fleet", "renewals", "saved_fleets", "series", "settings",
        "totals",
    )  # fmt: skip

    def __init__(
        self, asset: str, settings: TypeSettings, series: dict[str, SeriesTrace], fleet: FleetForecaster | None
    ) -> None:
        self._asset, self._row, self.settings, self.series, self.fleet = asset, 0, settings, series, fleet
        self.totals: list[Totals] = []
        self.saved_fleets: list[SavedFleetForecaster] = []  # It is empty if the fleet's part keeps no state.
        self.renewals: dict[int, list[Renewal]] = {}  # By the row that confirmed them.
        self._conditions: list[list[float]] = []
        self._condition_faults: dict[int, dict[str, Quality]] = {}

    def note_conditions(self, cells: Records) -> None:
        """`cells` has a row for each of the run's, and a column for each condition."""
        reasons, self._conditions = cells["reason"], cells["corrected"].tolist()
        for row, column in np.argwhere(reasons > log.EXPLAINED).tolist():
            quality = log.REASONS[reasons[row, column]][1]
            self._condition_faults.setdefault(row, {})[self.settings.names[column]] = quality

    def conditions(self) -> dict[str, float]:
        held = zip(self.settings.conditions, self._conditions[self._row] if self._conditions else (), strict=True)
        return {name: value for name, value in held if not isnan(value)}

    def step(self, row: int, heard: Collection[str]) -> tuple[Collection[str], dict[str, Quality]]:
        """Go on to this row, which must be the next. Returns `heard` with the computed values, and their faults."""
        self._row = row
        self.set_totals(self.totals[row])
        if self.fleet and self.saved_fleets:
            self.fleet = FleetForecaster(self._asset, self.settings, self.fleet.model, self.saved_fleets[row])
        faults, formulas = self._condition_faults.get(row, {}), self.settings.formulas
        for name, series in self.series.items():
            reason = series.step(row)
            if reason > log.EXPLAINED:
                faults[name] = log.REASONS[reason][1]
            if name in formulas and reason != NO_VALUE:
                heard = [*heard, name]
        return heard, faults
