"""What the assets of one type share."""

from __future__ import annotations

from hashlib import blake2b
from typing import TYPE_CHECKING

from ..core.config.assets import AssetType, ParameterConfig
from ..models.reliability.load import load_profile_for
from ..models.reliability.regression import regression_for
from ..models.wear import WearSettings

if TYPE_CHECKING:
    from ..models.fleet import FleetModel
    from ..models.fleet.conditions import FleetConditions

# The keys that shape learnt state. Changing any other takes effect without a refit.
_LEARNT_FROM = {
    **dict.fromkeys(("usage_unit", "rated_life", "conditions", "reference", "running", "detect_overhauls"), True),
    "load": {"condition", "lives"},
    "parameters": {"__all__": set(ParameterConfig.model_fields) - {"action", "midlife"}},
}


class Gauge:
    """One configured parameter. `side` is +1 or -1 where experience has shown its `limit` to be an upper or a lower."""

    def __init__(
        self, name: str, config: ParameterConfig, asset_type: AssetType, fleet: FleetConditions | None, side: int = 0
    ) -> None:
        if side:
            config = config.model_copy(
                update={"limit": None, "upper_limit" if side > 0 else "lower_limit": config.limit}
            )
        self.name, self.config, self.side = name, config, side
        self.limits = config.limits
        self.conditions = asset_type.conditions if self.limits else ()
        self.reference, self.fleet = asset_type.reference, fleet
        self.detect_overhauls = asset_type.detect_overhauls and bool(self.limits)
        self.hour = 3600 / asset_type.usage_seconds if asset_type.usage_seconds else 0.0
        self.patience = asset_type.warn_within or self.hour
        self._asset_type, self._limit = asset_type, config.limit
        self._facing: dict[int, Gauge] = {}
        self.settings = WearSettings(
            lower=config.lower_limit,
            upper=config.upper_limit,
            limit=config.limit,
            nominal=config.nominal,
            exponent=config.exponent,
            rated_life=asset_type.rated_life,
            laws=config.laws,
        )

    def facing(self, side: int) -> Gauge:
        """This gauge, knowing the side of a `limit` that has no `nominal` to tell it."""
        if not side or self._limit is None or self.config.nominal is not None:
            return self
        if side not in self._facing:
            self._facing[side] = Gauge(self.name, self.config, self._asset_type, self.fleet, side)
        return self._facing[side]

    def wear(self, value: float, nominal: float) -> float:
        """0 at nominal and 1 at the limit, on whichever side that lies."""
        limit = self._limit
        if limit is not None:
            return (value - nominal) / (limit - nominal) if limit != nominal else 0.0
        config, worst = self.config, None
        for limit, side in ((config.lower_limit, -1), (config.upper_limit, 1)):
            if limit is not None:
                wear = 1 + side * (value - limit) / (abs(limit - nominal) or 1.0)
                worst = wear if worst is None else max(worst, wear)
        return worst or 0.0

    def span(self, nominal: float) -> float:
        """The distance to the nearest limit; with none, the parameter's own size."""
        if self._limit is not None:
            return abs(self._limit - nominal)
        return min([abs(limit - nominal) for limit in self.limits]) if self.limits else abs(nominal)


class Profile:
    def __init__(self, name: str, config: AssetType, fleet: FleetModel | None) -> None:
        self.name = name
        self.config = config
        self.conditions = frozenset(config.all_conditions)
        self.fleet = fleet.types.get(name) if fleet else None
        known = self.fleet.conditions if self.fleet else None
        if known and tuple(known.usual) != config.conditions:
            known = None
        self.reference, self.usual = config.reference, known.usual if known else {}
        rises = self.fleet.rises if self.fleet else {}
        self.gauges = {
            name: Gauge(name, parameter, config, known).facing((1 if rises[name] else -1) if name in rises else 0)
            for name, parameter in config.parameters.items()
            if name not in self.conditions
        }
        self.names = self.conditions.union(self.gauges)
        self.checked = {name: p for name, p in config.parameters.items() if p.valid_range or p.sentinels}
        self.running = config.running_rule
        self.usage_seconds = config.usage_seconds
        self.load = load_profile_for(config)
        future = config.load.future if config.load else None
        self.future_pace = self.load.pace(future) if self.load and future is not None else None
        self.warn_within, self.horizon = config.warn_within, config.horizon or config.warn_within
        self.regression = regression_for(config)
        # Without the keys that are left out, so that a release which adds one refits no asset.
        learnt_from = config.model_dump_json(include=_LEARNT_FROM, exclude_none=True)
        learnt_from += fleet.fingerprint if fleet and self.fleet else ""
        self.fingerprint = blake2b(learnt_from.encode(), digest_size=8).digest()

    def is_valid(self, name: str, value: float) -> bool:
        config = self.checked.get(name)
        if config is None:
            return True
        in_range = config.valid_range is None or config.valid_range[0] <= value <= config.valid_range[1]
        return in_range and value not in config.sentinels

    def warning_window(self, span: float) -> float:
        """`warn_within`, or a tenth of the rated life, or a fifth of the usage on record."""
        return self.warn_within or (self.config.rated_life or 2 * span) / 10
