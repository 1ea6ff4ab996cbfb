"""One parameter's part in each recorded life, with the asset's own limits."""

from __future__ import annotations

from collections.abc import Iterable
from math import inf

import numpy as np

from ...core.config import AssetType, Config, ParameterConfig
from ...models.fleet import UnitHistory
from ...models.fleet.parameter_learning import WearRecord
from ...models.wear import WearSettings

_AT_LIMIT, _PLAINLY_WORN = 0.95, 0.5  # These are levels of wear.
_NEAR_THE_END = 0.9  # A record that stops before this share of its life does not show what ended it.


def limited_parameters(asset_type: AssetType) -> list[str]:
    return [name for name, parameter in asset_type.parameters.items() if parameter.limits]


def wear_records(units: Iterable[UnitHistory], name: str, config: Config) -> list[WearRecord]:
    """In load-equivalent usage, for a type with a load. Lives with fewer than two readings are left out."""
    records = []
    for unit in map(UnitHistory.by_load, units):
        kind, known = config.asset_type(unit.asset), ~np.isnan(unit.values[name])
        usage, first = np.unique(unit.usage[known], return_index=True)
        if kind is None or len(usage) < 2:
            continue
        one = kind.parameters[name]
        settings = WearSettings(
            one.lower_limit, one.upper_limit, one.limit, one.nominal, one.exponent, kind.rated_life, one.laws
        )
        life = unit.life - float(usage[0]) if unit.life is not None and _ended_by(name, unit, kind) else None
        records.append(WearRecord(unit.asset, settings, usage - usage[0], unit.values[name][known][first], life))
    return records


def _ended_by(name: str, unit: UnitHistory, kind: AssetType) -> bool:
    """Whether a failure counts as this parameter reaching its limit. For the other parameters the life is censored."""
    if sum(other not in kind.all_conditions for other in kind.parameters) == 1:
        return True  # The type's only sign of wear must warn of every failure, however abrupt.
    end = unit.life or 0.0
    wear = {other: _last_wear(unit, other, kind.parameters[other], end) for other in limited_parameters(kind)}
    stopped_early = unit.usage[-1] - unit.usage[0] < _NEAR_THE_END * (end - unit.usage[0])
    is_worst = wear[name] == max(wear.values())
    return wear[name] >= _AT_LIMIT or (is_worst and (wear[name] >= _PLAINLY_WORN or bool(stopped_early)))


def _last_wear(unit: UnitHistory, name: str, parameter: ParameterConfig, end: float) -> float:
    known = ~np.isnan(unit.values[name])
    if not known.any():
        return -inf
    values = unit.values[name][known]
    nominal = float(values[0]) if parameter.nominal is None else parameter.nominal
    last = float(np.interp(end, unit.usage[known], values))
    return max(((last - nominal) / (limit - nominal) for limit in parameter.limits if limit != nominal), default=-inf)
