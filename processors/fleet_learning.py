"""From recorded readings to a fleet model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from statistics import median
from typing import TYPE_CHECKING

from ..core.config.root import Config
from ..core.errors import InputError
from ..core.outcome import Event
from ..core.readings import Reading
from ..models.fleet import FleetModel, TypeModel, UnitHistory
from ..models.fleet.conditions import learn_conditions
from ..models.fleet.health_learning import FEWEST_FAILURES, learn_health
from ..models.fleet.parameter_learning import learn_parameter
from ..models.fleet.sensors import rank_sensors
from ..models.reliability.hazard import fit_hazard
from .fleet_file import settings_learnt_with
from .frames import by_asset
from .histories import histories
from .operation import IDLING
from .profile import Gauge, Profile

if TYPE_CHECKING:
    from pandas import DataFrame


def learn_fleet(
    readings: Iterable[Reading] | DataFrame,
    config: Config,
    lives: Mapping[str, float] | None = None,
    overhauls: Iterable[Event] = (),
) -> FleetModel:
    """`lives` gives the usage at which assets failed. The others are censored unless they cross a limit.

    >>> import pandas as pd
    >>> from wearline.core import parse_config
    >>> from wearline.processors import learn_fleet, replay
    >>> config = parse_config("types.default.parameters.wear = {nominal = 0, limit = 1}")
    >>> history = pd.DataFrame(
    ...     {"asset": f"pump-{life}", "usage": hours, "wear": (hours / life) ** 2}
    ...     for life in (900, 1000, 1100) for hours in range(0, life + 100, 50)
    ... )
    >>> fleet = learn_fleet(history, config)
    >>> first_reading = pd.DataFrame({"asset": ["pump-new"], "usage": [0], "wear": [0.0]})
    >>> round(replay(first_reading, config, fleet).rul.item(), -2)
    1000.0
    """
    types: dict[str, TypeModel] = {}
    readings, overhauls = [reading for own in by_asset(readings).values() for reading in own], list(overhauls)
    corrects = any(
        kind.conditions and any(p.limits for p in kind.parameters.values()) for kind in config.types.values()
    )
    as_read = histories(readings, config, lives, overhauls) if corrects else {}
    for name, units in histories(readings, config, lives, overhauls, corrected=True).items():
        model = _learn_type(Profile(name, config.types[name], None), units, as_read.get(name, ()))
        if model.parameters or model.health or model.hazard:
            types[name] = model
    if not types:
        raise InputError(
            "These histories are too few to learn from. It takes two assets of one type that wear toward a limit, "
            f"or {FEWEST_FAILURES} whose lives are given with --lives."
        )
    return FleetModel(types=types)


def _learn_type(profile: Profile, units: Sequence[UnitHistory], as_read: Sequence[UnitHistory]) -> TypeModel:
    limited = {name: gauge for name, gauge in profile.gauges.items() if gauge.limits}
    by_load = [unit.by_load() for unit in units]
    attempts = {name: learn_parameter(name, gauge.settings, by_load) for name, gauge in limited.items()}
    parameters = {name: learnt for name, learnt in attempts.items() if learnt}
    unlimited = [name for name in profile.gauges if name not in limited]
    failed = sum(unit.life is not None for unit in units)
    names, speed = profile.config.conditions, profile.running.condition if profile.running else None
    return TypeModel(
        failed=failed,
        censored=len(units) - failed,
        parameters=parameters,
        learnt_with=settings_learnt_with(profile.config, parameters),
        ranking=rank_sensors(list(profile.gauges), profile.config.conditions, units),
        health=learn_health(unlimited, profile.config.conditions, units) if unlimited else None,
        hazard=fit_hazard(units, profile.config.conditions),
        conditions=learn_conditions(names, limited, as_read, speed, IDLING) if names and as_read else None,
        rises={name: rises for name, gauge in limited.items() if (rises := _rises(gauge, units)) is not None},
    )


def _rises(gauge: Gauge, units: Sequence[UnitHistory]) -> bool | None:
    firsts = [known[0] for unit in units if (known := [value for value in unit.values[gauge.name] if value == value])]
    return bool(median(firsts) < gauge.config.limit) if firsts and gauge.config.limit is not None else None
