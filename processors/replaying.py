"""Running recorded readings through the engine."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING

from ..core.config.root import Config
from ..core.forecast import ROW_COLUMNS, Forecast
from ..core.outcome import Outcome
from ..core.readings import Reading
from .frames import by_asset
from .monitor import Monitor

if TYPE_CHECKING:
    from pandas import DataFrame

    from ..models.fleet import FleetModel

_BLOCK = 1024  # The engine is given so many readings at a time.
_NUMBERS = (
    "usage",
    "rul",
    "rul_low",
    "rul_high",
    "health",
    "risk",
    "inspect_in",
    "failure_rate",
    "survival",
    "survival_by_age",
)


def replay(readings: Iterable[Reading] | DataFrame, config: Config, fleet: FleetModel | None = None) -> DataFrame:
    """One row for each asset and usage, from that asset's readings so far: the rows of `wearline replay`.

    >>> import pandas as pd
    >>> from wearline.core import parse_config
    >>> frame = pd.DataFrame({"asset": "pump-1", "usage": range(8), "wear": range(8)})
    >>> replay(frame, parse_config("types.default.parameters.wear = {nominal = 0, limit = 10}")).status.iloc[-1]
    'degrading'
    """
    import pandas as pd

    frame = pd.DataFrame([one.row() for one in final_forecasts(readings, config, fleet)], columns=list(ROW_COLUMNS))
    times = {name: pd.to_datetime(frame[name], utc=True, format="ISO8601") for name in ("time", "due")}
    return frame.astype(dict.fromkeys(_NUMBERS, float)).assign(**times)


def final_forecasts(
    readings: Iterable[Reading] | DataFrame,
    config: Config,
    fleet: FleetModel | None = None,
    *,
    on_outcome: Callable[[Outcome], None] | None = None,
) -> Iterator[Forecast]:
    """The last forecast at each usage, asset by asset."""
    monitor = Monitor(config, fleet)
    for own in by_asset(readings).values():
        unmetered = next((number for number, reading in enumerate(own) if reading.usage is not None), 0)
        yield from asset_forecasts(monitor, own, unmetered, on_outcome)


def asset_forecasts(
    monitor: Monitor, readings: Iterable[Reading], unmetered: int, on_outcome: Callable[[Outcome], None] | None
) -> Iterator[Forecast]:
    """One asset's last forecast at each usage. The first `unmetered` readings have none: their usage is not known."""
    latest: dict[float, Forecast] = {}
    last, remaining = None, iter(readings)

    def observe(count: int) -> list[Forecast] | None:
        """The forecasts of so many more readings, or None at their end."""
        arrivals = [(reading, None) for reading in islice(remaining, count)]
        outcome = monitor.observe_many(arrivals, measure=False)
        if on_outcome:
            on_outcome(outcome)
        return outcome.forecasts if arrivals else None

    for start in range(0, unmetered, _BLOCK):
        observe(min(_BLOCK, unmetered - start))
    while (forecasts := observe(_BLOCK)) is not None:
        for forecast in forecasts:
            if last and forecast.time is not None and forecast.time == last.time and latest.get(last.usage) is last:
                del latest[last.usage]  # The meter has settled its usage.
            if len(latest) > 1 and forecast.usage not in latest:
                yield latest.pop(next(iter(latest)))
            latest[forecast.usage] = last = forecast
    if last and (final := monitor.finish(last.asset).forecast) and final.status is not last.status:
        latest[last.usage] = final
    yield from latest.values()
