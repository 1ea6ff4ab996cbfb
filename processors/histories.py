"""Recorded readings as lives, to learn a fleet from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from math import inf, nan, nextafter
from typing import TYPE_CHECKING

import numpy as np

from ..core.batches import ReadingBatch
from ..core.config.root import Config
from ..core.outcome import Event, EventKind, Outcome
from ..core.readings import Quality, Reading
from ..models.fleet import UnitHistory
from . import batching
from .asset import Asset
from .frames import by_asset
from .screen.change_point import STEP_READINGS
from .settings import ParameterSettings, TypeSettings

if TYPE_CHECKING:
    from pandas import DataFrame

_Rows = dict[float, dict[str, float]]


def histories(
    readings: Iterable[Reading] | DataFrame,
    config: Config,
    lives: Mapping[str, float] | None = None,
    overhauls: Iterable[Event] = (),
    *,
    corrected: bool = False,
) -> dict[str, list[UnitHistory]]:
    """Each type's lives: screened, with usage settled, and split at detected and declared overhauls.

    The usage of a later life counts from its overhaul. `lives` gives each asset's usage at failure, as on its meter.
    With `corrected`, values are those at the reference conditions, which the wear laws are fitted to.
    """
    settings: dict[tuple[str, int], TypeSettings] = {}
    declared: dict[str, list[Event]] = {}
    for event in overhauls:
        declared.setdefault(event.asset, []).append(event)
    units: dict[str, list[UnitHistory]] = {}
    for name, own in by_asset(readings).items():
        type_name, asset_type = config.type_name(name), config.asset_type(name)
        if type_name is not None and asset_type is not None:
            key = type_name, id(asset_type)
            asset = Asset(
                name, settings.get(key) or settings.setdefault(key, TypeSettings(type_name, asset_type, None))
            )
            outcome = _screened(asset, ReadingBatch.of(name, own), declared.get(name, ()))
            units.setdefault(type_name, []).extend(_lives(asset, outcome, (lives or {}).get(name), corrected))
    return units


def _screened(asset: Asset, batch: ReadingBatch, events: Iterable[Event]) -> Outcome:
    outcome = Outcome()
    # A row with no time is told from the others by its number.
    rows, cells = batching.tables_of(batch, asset.settings, [], np.arange(len(batch)))
    if asset.settings.usage_seconds or not np.isnan(rows["meter"]).all():
        for part, overhaul in batching.split_at(rows, batching.declared_overhauls(events)):
            batching.feed(asset, rows[part], cells[part], outcome, measure=True)
            batching.apply_overhaul(asset, overhaul, outcome)
    return outcome


def _lives(asset: Asset, outcome: Outcome, failure: float | None, corrected: bool) -> Iterator[UnitHistory]:
    raw: _Rows = {}
    levels: _Rows = {}
    settings = asset.settings
    for one in {(one.parameter, one.time): one for one in outcome.measurements}.values():
        if one.quality is Quality.GOOD:
            raw.setdefault(one.usage, {})[one.parameter] = one.value
            levels.setdefault(one.usage, {})[one.parameter] = one.value if one.corrected is None else one.corrected
    # The usage at which each life ended, and whether in a failure. A declared overhaul follows the reading at its
    # usage, and a detected one is that reading.
    ends = {
        event.usage if event.detected else nextafter(event.usage, inf): event.failed
        for event in outcome.events
        if event.kind is EventKind.OVERHAUL
    }
    usages = sorted(usage for usage, row in raw.items() if _is_running(row, settings))
    equivalents = _equivalents(raw, settings)
    start, origin = -inf, 0.0
    for end, failed in [*sorted(ends.items()), (inf, False)]:
        own = [usage for usage in usages if start <= usage < end]
        if own:
            usage = np.array(own)
            values = _columns(levels, own, settings.parameters)
            life = failure if failure is not None and start < failure <= end else _crossing(usage, values, settings)
            life = end if life is None and failed else life
            yield UnitHistory(
                asset.name,
                usage - origin,
                values if corrected else _columns(raw, own, settings.parameters),
                _columns(raw, own, settings.conditions),
                None if life is None else life - origin,
                np.array([equivalents[each] for each in own]) if equivalents else None,
                start=origin,
            )
        start = origin = end


def _equivalents(rows: _Rows, settings: TypeSettings) -> dict[float, float]:
    """Each usage at the reference load, for a type with a `load` section."""
    found: dict[float, float] = {}
    if settings.load and settings.config.load:
        pace, last, total = 1.0, 0.0, 0.0
        for usage in sorted(rows):
            load = rows[usage].get(settings.config.load.condition)
            pace = pace if load is None else settings.load.pace(load)
            found[usage] = total = total + pace * (usage - last)
            last = usage
    return found


def _is_running(row: Mapping[str, float], settings: TypeSettings) -> bool:
    rule = settings.config.running_rule
    return rule is None or row.get(rule.condition, inf) > rule.above


def _columns(rows: _Rows, usages: list[float], names: Iterable[str]) -> dict[str, np.ndarray]:
    return {name: np.array([rows[usage].get(name, nan) for usage in usages]) for name in names}


def _crossing(usage: np.ndarray, values: Mapping[str, np.ndarray], settings: TypeSettings) -> float | None:
    """Where a parameter first passed its limit and stayed there, for several readings or to the end."""
    crossings: list[float] = []
    for name, column in values.items():
        parameter, known = settings.parameters[name], ~np.isnan(column)
        if parameter.limits and known.any():
            at, past = usage[known], _past_limit(parameter, column[known])
            first = next((i for i in np.flatnonzero(past >= 0) if (past[i : i + STEP_READINGS] >= 0).all()), None)
            if first is not None:
                around = slice(max(first - 1, 0), first + 1)
                crossings.append(float(np.interp(0.0, past[around], at[around])))
    return min(crossings, default=None)


def _past_limit(parameter: ParameterSettings, values: np.ndarray) -> np.ndarray:
    """How far each value is beyond its limit. It is negative inside."""
    config = parameter.config
    if config.limit is not None:
        nominal = values[0] if config.nominal is None else config.nominal
        return (
            (values - config.limit) * np.sign(config.limit - nominal)
            if config.limit != nominal
            else -np.ones(len(values))
        )
    lower = -inf if config.lower_limit is None else config.lower_limit
    return np.maximum(lower - values, values - (inf if config.upper_limit is None else config.upper_limit))
