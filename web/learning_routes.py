"""What the service has learnt from its fleet, and how well it has forecast."""

from __future__ import annotations

import threading
import time
from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Request
from pydantic import BaseModel, ConfigDict, Field

from ..core.limits import NAME_LENGTH
from ..core.repairs import RepairVerdict
from ..service.backend import Backend
from ..service.fleet.scorecard import scorecards
from ..service.fleet.siblings import compare_with_siblings
from ..service.fleet.versions import choose_version, describe_models
from .access import Role, needs, person_of
from .responses import Json

_SLOW = 0.2  # A scorecard that took longer than this, in seconds, is served again for a while.
_KEPT_FOR = 20  # It is served again for this many times as long as it took.


class FleetVersionSchema(BaseModel):
    version: int
    time: datetime
    failed_lives: int
    running_lives: int
    tested_lives: int
    loss: float = Field(description="On assets left out. Less is better.")
    replaced: int | None = Field(description="The version that it was tested against. Null for the solo forecasts.")
    replaced_loss: float


class FleetModelsSchema(BaseModel):
    type: str
    source: Literal["learning", "file", "none"]
    in_use: int | None
    pinned: int | None = Field(description="0 pins the solo forecasts.")
    pinned_by: str | None
    last_attempt: datetime | None
    last_result: str | None
    versions: list[FleetVersionSchema] = Field(description="Newest first.")


class PinBody(BaseModel):
    model_config = ConfigDict(extra="forbid")

    type: Annotated[str, Field(max_length=NAME_LENGTH)]
    version: Annotated[int, Field(ge=0, lt=2**31, strict=True)] | None = Field(
        description="0 pins the solo forecasts. Null unpins."
    )


class PinResult(BaseModel):
    summary: list[str]


class ScoresSchema(BaseModel):
    """The columns of `wearline evaluate`, of which the main ones are listed here."""

    model_config = ConfigDict(extra="allow")

    failures: int
    scored_lives: int
    coverage: float | None
    coverage_range: tuple[float, float] | None
    relative_error: float | None
    lead_time: float | None
    timely: int
    early: int
    late: int
    missed: int
    false_alarms: int


class ScoredLifeSchema(BaseModel):
    asset: str
    number: int
    ending: Literal["failure", "planned", "running"]
    length: float
    with_fleet: bool
    relative_error: float | None
    baseline_error: float | None
    coverage: float | None
    lead_time: float | None
    warning: Literal["timely", "early", "late", "missed"] | None
    false_alarms: int


class ScorecardSchema(BaseModel):
    type: str
    usage_unit: str
    planned_repairs: int
    wearline: ScoresSchema
    baseline_name: str
    baseline: ScoresSchema
    with_fleet: ScoresSchema = Field(description="The lives in which a fleet model made most forecasts.")
    solo: ScoresSchema = Field(description="The other lives.")
    verdicts: dict[RepairVerdict, int]
    lives: list[ScoredLifeSchema] = Field(description="Latest first.")


class SiblingBandSchema(BaseModel):
    name: str
    unit: str
    limits: list[float]
    own: list[tuple[float, float]] = Field(description="The age and value of readings of the asset's present life.")
    age: list[float]
    low: list[float] = Field(description="The 10 % quantile of the other lives at each age.")
    median: list[float]
    high: list[float] = Field(description="The 90 % quantile.")
    lives: list[int]
    standing: Literal["below", "within", "above"] | None


class SiblingsSchema(BaseModel):
    asset: str
    usage_unit: str
    parameters: list[SiblingBandSchema]


def learning_routes(backend: Backend) -> APIRouter:
    router = APIRouter(tags=["Fleet learning"])
    scoring = threading.Lock()
    kept: tuple[float, list[dict[str, Any]]] = (0.0, [])

    @router.get("/scorecard", response_model=list[ScorecardSchema])
    def get_scorecard() -> Json:
        """For each type: the forecasts and alarms as they were made, scored on the lives that have ended."""
        nonlocal kept
        with scoring:
            if (started := time.monotonic()) >= kept[0]:
                rows = [card.row() for card in scorecards(backend.reader, backend.config)]
                took = time.monotonic() - started
                kept = (started + _KEPT_FOR * took if took > _SLOW else 0.0), rows
            return Json(kept[1])

    @router.get("/siblings", response_model=SiblingsSchema)
    def get_siblings(asset: str) -> Json:
        """An asset's wear, and the band in which the other lives of its type lay at each age."""
        return Json(compare_with_siblings(backend.reader, backend.config, asset))

    @router.get("/fleet-models", response_model=list[FleetModelsSchema])
    def list_fleet_models() -> Json:
        """For each type: the model in use, the stored versions, and how the last attempt to learn one went."""
        return Json(describe_models(backend.records, backend.config, backend.types_with_fleet_file))

    @router.post("/fleet-models/pin", response_model=PinResult, openapi_extra=needs(Role.ADMINISTRATOR))
    def pin_fleet_model(body: PinBody, request: Request) -> Json:
        """Keep a type on one version, such as an earlier one, or let it take up new ones again."""
        files, person = backend.types_with_fleet_file, person_of(request)
        return Json(
            {"summary": [choose_version(backend.records, backend.config, files, body.type, body.version, person)]}
        )

    return router
