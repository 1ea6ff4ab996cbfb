"""Forecasts of recorded lives, each made without sight of its own asset's future."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from math import inf, nan, nextafter
from typing import TYPE_CHECKING

import numpy as np

from ...core.alarms import Severity
from ...core.commands import Overhaul
from ...core.config import AssetType, Config
from ...core.errors import InputError
from ...core.outcome import Event, EventKind, Outcome
from ...core.readings import Reading
from ..frames import by_asset
from ..histories import histories
from ..monitor import Monitor
from .learning import learn_fleet
from .trials import Trial, TypeTrials, baseline_name, make_trial

if TYPE_CHECKING:
    from ...models.fleet import FleetModel, UnitHistory


def backtest(
    readings: Sequence[Reading],
    config: Config,
    lives: Mapping[str, float] | None = None,
    folds: int = 5,
    on_note: Callable[[str], None] = lambda _: None,
    on_outcome: Callable[[Outcome], None] = lambda _: None,
    overhauls: Sequence[Event] = (),
) -> list[TypeTrials]:
    """Leave each type's assets out in `folds` groups, and learn a fleet from the rest. With 0, learn none."""
    records, results = by_asset(readings), []
    for name, units in histories(readings, config, lives, overhauls).items():
        asset_type = config.types[name]
        assets = list(dict.fromkeys(unit.asset for unit in units))
        count, trials = min(folds, len(assets)) or 1, []
        for fold in range(count):
            on_note(f"{name}: group {fold + 1} of {count}")
            tested = assets[fold::count]
            others = [asset for asset in assets if asset not in tested]
            fleet = _fleet({asset: records[asset] for asset in others}, config, lives or {}, overhauls, on_note)
            for asset in tested:
                declared = [event for event in overhauls if event.asset == asset and not event.detected]
                replayed = _replayed(records[asset], declared, Monitor(config, fleet), on_outcome)
                trials += _trials(asset, replayed, units, config.asset_type(asset) or asset_type, fleet is not None)
        if trials:
            baseline = baseline_name(asset_type)
            used = count if any(trial.with_fleet for trial in trials) else 0
            results.append(TypeTrials(name, asset_type.usage_unit, baseline, used, trials))
    return results


def _fleet(
    records: Mapping[str, list[Reading]],
    config: Config,
    lives: Mapping[str, float],
    overhauls: Sequence[Event],
    on_note: Callable[[str], None],
) -> FleetModel | None:
    if not records:
        return None
    known = {asset: life for asset, life in lives.items() if asset in records}
    try:
        return learn_fleet([reading for own in records.values() for reading in own], config, known, overhauls)
    except InputError as error:
        on_note(f"This group is forecast with no fleet model. {error}")
        return None


def _replayed(
    readings: list[Reading], declared: list[Event], monitor: Monitor, on_outcome: Callable[[Outcome], None]
) -> list[np.ndarray]:
    """For each of the asset's lives, the rows age, low, median, high and alarmed."""
    waiting = sorted(declared, key=lambda event: -event.usage)
    overhauls: set[float] = set()
    rows: dict[float, tuple[float, ...]] = {}
    for reading in readings:
        while waiting and (reading.usage or 0.0) > waiting[-1].usage:
            event = waiting.pop()
            with suppress(InputError):  # It came before any usable reading, or its parameter is no longer configured.
                monitor.apply(Overhaul(event.asset, event.parameter, event.failed), event.time or 0)
                overhauls.add(nextafter(event.usage, inf))  # The reading at its usage belongs to the life before.
        outcome = monitor.observe(reading)
        on_outcome(outcome)
        overhauls.update(event.usage for event in outcome.events if event.kind is EventKind.OVERHAUL)
        if one := outcome.forecast:
            life = (one.life.low, one.life.median, one.life.high) if one.life else (nan, nan, nan)
            rows[one.usage] = one.usage, *life, one.alarm is not Severity.NONE
    table, origins = np.reshape(sorted(rows.values()), (-1, 5)), sorted(overhauls)
    lives = np.split(table, np.searchsorted(table[:, 0], origins))
    return [(own - [origin, 0, 0, 0, 0]).T for origin, own in zip([0.0, *origins], lives, strict=True) if len(own)]


def _trials(
    asset: str, replayed: list[np.ndarray], units: Sequence[UnitHistory], asset_type: AssetType, with_fleet: bool
) -> Iterator[Trial]:
    own = [unit for unit in units if unit.asset == asset]
    other_lives = [unit.life for unit in units if unit.asset != asset and unit.life is not None]
    for number, (unit, forecasts) in enumerate(zip(own, replayed, strict=False), start=1):
        name = asset if len(own) == 1 else f"{asset}, life {number}"
        if trial := make_trial(name, forecasts, unit, asset_type, other_lives, with_fleet=with_fleet):
            yield trial
