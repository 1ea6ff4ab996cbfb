"""Recorded readings as lives, to learn a fleet from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from math import inf, nan
from typing import TYPE_CHECKING

import numpy as np

from ..core.config.root import Config
from ..core.outcome import Event, EventKind
from ..core.readings import Quality, Reading
from ..models.fleet import UnitHistory
from .asset import Asset
from .frames import by_asset
from .profile import Profile
from .refitting import feed
from .screening import STEP_READINGS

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
    profiles = {name: Profile(name, asset_type, None) for name, asset_type in config.types.items()}
    declared: dict[str, list[Event]] = {}
    for event in overhauls:
        declared.setdefault(event.asset, []).append(event)
    units: dict[str, list[UnitHistory]] = {}
    for name, own in by_asset(readings).items():
        if (type_name := config.type_name(name)) is not None:
            asset = Asset(name, profiles[type_name])
            split = _lives(asset, own, declared.get(name, ()), (lives or {}).get(name), corrected)
            units.setdefault(type_name, []).extend(split)
    return units


def _lives(
    asset: Asset, readings: list[Reading], declared: Iterable[Event], failure: float | None, corrected: bool
) -> Iterator[UnitHistory]:
    raw: _Rows = {}
    levels: _Rows = {}
    ends: dict[float, bool] = {}  # the usage at which each life ended, and whether in a declared failure
    equivalents: dict[float, float] = {}
    for outcome in feed(asset, readings, declared):
        equivalents[asset.learner.state.odometer.usage] = asset.learner.state.odometer.equivalent
        for one in outcome.measurements:
            if one.quality is Quality.GOOD:
                raw.setdefault(one.usage, {})[one.parameter] = one.value
                levels.setdefault(one.usage, {})[one.parameter] = one.value if one.corrected is None else one.corrected
        for event in outcome.events:
            if event.kind is EventKind.OVERHAUL:
                # A declared overhaul follows the reading at its usage; a detected one is that reading.
                end = event.usage if outcome.measurements and event.usage < max(raw) else np.nextafter(event.usage, inf)
                ends[float(end)] = event.failed
    usages = sorted(usage for usage, row in raw.items() if _is_running(row, asset.profile))
    start, origin, by_load = -inf, 0.0, np.array(sorted(equivalents.items())).T
    for end, failed in [*sorted(ends.items()), (inf, False)]:
        own = [usage for usage in usages if start <= usage < end]
        if own:
            usage = np.array(own)
            values = _columns(levels, own, asset.profile.gauges)
            life = (
                failure if failure is not None and start < failure <= end else _crossing(usage, values, asset.profile)
            )
            life = end if life is None and failed else life
            yield UnitHistory(
                asset.name,
                usage - origin,
                values if corrected else _columns(raw, own, asset.profile.gauges),
                _columns(raw, own, asset.profile.config.all_conditions),
                None if life is None else life - origin,
                np.interp(usage, by_load[0], by_load[1]) if asset.profile.load else None,
            )
        start = origin = end


def _is_running(row: Mapping[str, float], profile: Profile) -> bool:
    return profile.running is None or row.get(profile.running.condition, inf) > profile.running.above


def _columns(rows: _Rows, usages: list[float], names: Iterable[str]) -> dict[str, np.ndarray]:
    return {name: np.array([rows[usage].get(name, nan) for usage in usages]) for name in names}


def _crossing(usage: np.ndarray, values: Mapping[str, np.ndarray], profile: Profile) -> float | None:
    """Where a parameter first passed its limit and stayed there, for several readings or to the end."""
    crossings: list[float] = []
    for name, column in values.items():
        gauge, known = profile.gauges[name], ~np.isnan(column)
        if gauge.limits and known.any():
            at, readings = usage[known], column[known].tolist()
            nominal = readings[0] if gauge.config.nominal is None else gauge.config.nominal
            wear = np.array([gauge.wear(value, nominal) for value in readings])
            first = next((i for i in np.flatnonzero(wear >= 1) if (wear[i : i + STEP_READINGS] >= 1).all()), None)
            if first is not None:
                around = slice(max(first - 1, 0), first + 1)
                crossings.append(float(np.interp(1.0, wear[around], at[around])))
    return min(crossings, default=None)
