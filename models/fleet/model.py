"""The fleet model, and the follower that applies it to one asset."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from functools import cached_property
from math import inf, log
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, ValidationError

from ...core.errors import InputError
from ...core.life import Life
from ..reliability.hazard import HazardModel
from ..wear import WearForecast, WearTracker
from .conditions import FleetConditions
from .drift import Drift
from .health import HealthIndex
from .parameter import ParameterFleet
from .position import position
from .sensors import SensorRank
from .stored import Stored

_FORMAT, _VERSION = "wearline-fleet", 1
_PRECEDENT = 0.85  # of the shortest life

_Hazard = Annotated[
    HazardModel,
    PlainValidator(lambda stored: stored if isinstance(stored, HazardModel) else HazardModel.from_dict(stored)),
    PlainSerializer(lambda hazard: hazard.to_dict()),
]


class Sharpened(NamedTuple):
    life: Life
    unlike_fleet: bool  # and so the solo forecast is the better one
    has_precedent: bool  # a unit of the fleet failed about as young as this one would


class Overall(NamedTuple):
    life: Life
    health: float
    status: str
    trusted: bool
    parameter: str
    unlike_fleet: bool


class TypeModel(Stored):
    """What was learnt of one asset type."""

    failed: int
    censored: int
    parameters: dict[str, ParameterFleet]
    learnt_with: dict[str, str] = Field(default_factory=dict)  # the configuration keys that its numbers rest on
    ranking: tuple[SensorRank, ...] = ()
    health: HealthIndex | None = None
    hazard: _Hazard | None = None
    conditions: FleetConditions | None = None
    rises: dict[str, bool] = Field(default_factory=dict)  # whether a parameter starts below its `limit`

    def follow(self) -> Follower:
        return Follower(self, Drift(self.health.space) if self.health else None)

    def restore(self, data: bytes) -> Follower:
        return Follower(self, Drift(self.health.space, np.frombuffer(data, "<f8").copy()) if self.health else None)


class Follower:
    """One asset's one life, seen beside its fleet."""

    def __init__(self, model: TypeModel, drift: Drift | None) -> None:
        self._model = model
        self._drift = drift

    def learn(self, usage: float, values: Mapping[str, float], conditions: Mapping[str, float]) -> None:
        if self._drift:
            self._drift.learn(usage, values, conditions)

    def sharpen(self, parameter: str, tracker: WearTracker, solo: WearForecast) -> Sharpened | None:
        fleet = self._model.parameters.get(parameter)
        at = position(tracker, solo) if fleet and solo.limit == fleet.limit and solo.wear < 1 else None
        if fleet is None or at is None:
            return None
        life, odd_pace = fleet.life(at)
        odd_shape = solo.trusted and 0 < at.solo < inf and abs(log(at.solo / life.median)) > fleet.widest_gap
        return Sharpened(life, odd_pace or odd_shape, at.span + life.median >= _PRECEDENT * fleet.shortest_life)

    def overall(self) -> Overall | None:
        index, drift = self._model.health, self._drift
        if index is None or drift is None or not drift.started:
            return None
        features = drift.features()
        life, age, worn, unlike = index.assess(features)
        leader = index.space.sensors[int(np.abs(index.space.components @ index.space.drift(features)).argmax())]
        return Overall(
            life, life.median / (life.median + age + 1e-300), "degrading", worn and not unlike, leader, unlike
        )

    def to_bytes(self) -> bytes:
        return self._drift.state.astype("<f8").tobytes() if self._drift else b""


class FleetModel(Stored):
    """Made by `wearline.processors.learn_fleet`."""

    types: dict[str, TypeModel]

    def to_json(self) -> str:
        return json.dumps({"format": _FORMAT, "version": _VERSION} | self.model_dump(mode="json"))

    @cached_property
    def fingerprint(self) -> str:
        """Parts that it lacks are left out, so that a release which adds one refits no asset."""
        return hashlib.sha256(json.dumps(self.model_dump(mode="json", exclude_none=True)).encode()).hexdigest()[:16]

    @classmethod
    def from_json(cls, text: str | bytes) -> FleetModel:
        try:
            stored = json.loads(text)
        except (ValueError, RecursionError):
            stored = None
        if not isinstance(stored, dict) or stored.pop("format", None) != _FORMAT:
            raise InputError("This is not a whole fleet model; `wearline learn` writes one.")
        if (version := stored.pop("version", None)) != _VERSION:
            raise InputError(f"This fleet model has format version {version}; upgrade Wearline to read it.")
        try:
            return cls.model_validate(stored)
        except (ValidationError, LookupError, TypeError):
            raise InputError("This fleet model is damaged; learn it again.") from None
