"""From recorded readings to a fleet model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import TYPE_CHECKING

from ...core.config import AssetType, Config
from ...core.errors import InputError
from ...core.outcome import Event
from ...core.readings import Reading
from ...models.fleet import FleetModel, TypeModel, UnitHistory
from ...models.fleet.conditions import learn_conditions
from ...models.fleet.health_learning import FEWEST_FAILURES, learn_health
from ...models.fleet.parameter_learning import learn_parameter
from ...models.fleet.sensors import rank_sensors
from ...models.reliability.hazard_fit import fit_hazard
from ..frames import by_asset
from ..histories import histories
from .model_file import settings_learnt_with
from .wear_records import limited_parameters, wear_records

if TYPE_CHECKING:
    from pandas import DataFrame

_IDLING = 0.65  # A machine idles below this share of its top speed.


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
    found = type_histories(readings, config, lives, overhauls)
    types = {name: model for name, own in found.items() if (model := own.learn())}
    if not types:
        raise InputError(
            "These histories are too few to learn from. It takes two assets of one type that wear toward a limit, "
            f"or {FEWEST_FAILURES} whose lives are given with --lives."
        )
    return FleetModel(types=types)


@dataclass(frozen=True)
class TypeHistories:
    """The recorded lives of one type."""

    config: Config
    name: str
    corrected: Sequence[UnitHistory]  # These have their values at the reference conditions.
    as_read: Sequence[UnitHistory]  # These are the same lives uncorrected, if the type corrects for conditions.

    @property
    def asset_type(self) -> AssetType:
        return self.config.types[self.name]

    def changed(self, change: Callable[[UnitHistory], UnitHistory | None]) -> TypeHistories:
        """With each life changed. Those that become None or empty are left out."""

        def each(units: Sequence[UnitHistory]) -> list[UnitHistory]:
            return [new for unit in units if (new := change(unit)) is not None and len(new.usage)]

        return replace(self, corrected=each(self.corrected), as_read=each(self.as_read))

    def learn(self, *, for_lives_only: bool = False, always_failure_rate: bool = True) -> TypeModel | None:
        """None if there is too little to learn from. `for_lives_only` skips the parts that forecast no life.

        Without `always_failure_rate`, a failure rate is fitted only if it is what forecasts the life.
        """
        kind, units = self.asset_type, self.corrected
        limited, measured = limited_parameters(kind), [n for n in kind.parameters if n not in kind.all_conditions]
        unlimited = [name for name in measured if name not in limited]
        attempts = {name: learn_parameter(wear_records(units, name, self.config)) for name in limited}
        parameters = {name: learnt for name, learnt in attempts.items() if learnt}
        health = learn_health(unlimited, kind.conditions, units) if unlimited else None
        wants_rate = not (limited or health) or (always_failure_rate and not for_lives_only)
        hazard = fit_hazard(units, kind.conditions) if wants_rate else None
        if not (parameters or health or hazard):
            return None
        speed, failed = kind.running_rule and kind.running_rule.condition, sum(unit.life is not None for unit in units)
        corrects = kind.conditions and self.as_read and not for_lives_only
        return TypeModel(
            failed=failed,
            censored=len(units) - failed,
            parameters=parameters,
            learnt_with=settings_learnt_with(kind, bool(parameters)),
            ranking=() if for_lives_only else rank_sensors(measured, kind.conditions, units),
            health=health,
            hazard=hazard,
            conditions=learn_conditions(kind.conditions, limited, self.as_read, speed, _IDLING) if corrects else None,
            rises={name: rises for name in limited if (rises := self._rises(name)) is not None},
        )

    def _rises(self, name: str) -> bool | None:
        """Whether new units start below the parameter's `limit`."""
        limit = self.asset_type.parameters[name].limit
        firsts = [known[0] for unit in self.corrected if (known := [v for v in unit.values[name] if v == v])]
        return bool(median(firsts) < limit) if firsts and limit is not None else None


def type_histories(
    readings: Iterable[Reading] | DataFrame,
    config: Config,
    lives: Mapping[str, float] | None,
    overhauls: Iterable[Event],
) -> dict[str, TypeHistories]:
    readings, overhauls = [reading for own in by_asset(readings).values() for reading in own], list(overhauls)
    corrects = any(kind.conditions and limited_parameters(kind) for kind in config.types.values())
    as_read = histories(readings, config, lives, overhauls) if corrects else {}
    return {
        name: TypeHistories(config, name, units, as_read.get(name, ()))
        for name, units in histories(readings, config, lives, overhauls, corrected=True).items()
    }
