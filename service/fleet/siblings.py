"""An asset's wear beside the band that the other lives of its type have run through."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.config import Config
from ...core.errors import NotFoundError
from ...core.forecast import Forecast, Status
from ...models.fleet.band import Band, sibling_band
from ...processors.fleets.wear_records import limited_parameters
from ...storage.lives import StoredLife, lives_of, sample_levels, stored_overhauls
from ...storage.reader import StoreReader

MOST_SIBLINGS = 40
_POINTS = 60  # This many are sampled from each life.


def compare_with_siblings(reader: StoreReader, config: Config, asset: str) -> dict[str, Any]:
    """For each parameter with a limit: the asset's present life, and the band. Ages count from the last overhaul."""
    kind, type_name = config.asset_type(asset), config.type_name(asset)
    latest = {one.asset: one for one in reader.latest()[1] if config.type_name(one.asset) == type_name}
    if kind is None or asset not in latest:
        raise NotFoundError(f"There is no forecast for {asset!r}.")
    overhauls = stored_overhauls(reader)
    own = lives_of(asset, overhauls.get(asset, ()))[-1]
    others = [life for name in sorted(latest) for life in lives_of(name, overhauls.get(name, ())) if life != own]
    siblings = [
        others[place] for place in np.unique(np.linspace(0, len(others) - 1, MOST_SIBLINGS, dtype=int)) if others
    ]
    parameters = []
    for name in limited_parameters(kind):
        records = [(sample_levels(reader, life, name, _POINTS), _has_worn_out(life, latest)) for life in siblings]
        if band := sibling_band([(np.array(levels).T, worn_out) for levels, worn_out in records if len(levels) > 1]):
            levels, parameter = sample_levels(reader, own, name, 2 * _POINTS), kind.parameters[name]
            parameters.append(
                {"name": name, "unit": parameter.unit, "limits": parameter.limits, "own": levels}
                | {field: column.tolist() for field, column in zip(Band._fields, band, strict=True)}
                | {"standing": band.position_of(np.array(levels).T) if levels else None}
            )
    return {"asset": asset, "usage_unit": kind.usage_unit, "parameters": parameters}


def _has_worn_out(life: StoredLife, latest: dict[str, Forecast]) -> bool:
    return life.ended.failed if life.ended else latest[life.asset].status is Status.EXCEEDED
