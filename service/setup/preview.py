"""What a change would do, worked out on copies so that nothing is stored or sent."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from ...core.alarms import Alarm, AlarmKind
from ...core.config import Config
from ...core.forecast import Forecast
from ...models.fleet import FleetModel
from ...processors.monitor import Monitor
from ...storage.reader import StoreReader
from ..stored_assets import load_asset

_SECONDS = 4.0  # The service goes on meanwhile, but a person is waiting.


@dataclass(frozen=True, slots=True)
class AssetPreview:
    before: Forecast
    after: Forecast | None  # It is None if no type would claim the asset.
    alarms: Sequence[Alarm]  # These alarms would be active.


def preview_assets(
    reader: StoreReader, old: Config, new: Config, fleet: FleetModel | None
) -> tuple[int, list[AssetPreview]]:
    """Count the assets that the change concerns, and preview as many as time allows, with the most worn first."""
    concerned = _concerned(reader.latest()[1], old, new)
    monitor, now, deadline = Monitor(new, fleet), time.time_ns(), time.monotonic() + _SECONDS
    tried: list[Forecast] = []
    for forecast in sorted(concerned, key=lambda each: inf if each.health is None else each.health):
        load_asset(monitor, reader, forecast.asset, now)
        monitor.review(now)
        tried.append(forecast)
        if time.monotonic() > deadline:
            break
    active: dict[str, list[Alarm]] = {}
    for alarm in monitor.alarms():
        if alarm.active and alarm.kind is not AlarmKind.STALE:
            active.setdefault(alarm.asset, []).append(alarm)
    return len(concerned), [
        AssetPreview(each, monitor.forecast(each.asset), active.get(each.asset, ())) for each in tried
    ]


def _concerned(forecasts: Sequence[Forecast], old: Config, new: Config) -> list[Forecast]:
    differs: dict[tuple[int, int], bool] = {}
    concerned = []
    for forecast in forecasts:
        before, after = old.asset_type(forecast.asset), new.asset_type(forecast.asset)
        pair = id(before), id(after)
        if pair not in differs:
            differs[pair] = before != after
        if differs[pair] and not new.register.entry(forecast.asset).retired:
            concerned.append(forecast)
    return concerned
