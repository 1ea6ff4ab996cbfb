"""The work on alarms: who has it, its notes, and the verdict."""

from __future__ import annotations

import time
from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field

from ..core.alarms import AlarmKind
from ..core.repairs import RepairVerdict, WorkChange
from ..service.backend import Backend
from ..service.repairs import list_work
from ..storage.alarm_work import work_on
from .access import person_of
from .bodies import AlarmWorkBody
from .responses import Json
from .summary import summarize_work


class WorkNoteSchema(BaseModel):
    id: str
    time: datetime
    change: WorkChange
    summary: str = Field(description="What changed, in a sentence. Empty for a plain note.")
    user: str | None
    text: str | None


class AlarmWorkSchema(BaseModel):
    alarm_id: str
    asset: str
    kind: AlarmKind
    parameter: str | None
    raised: datetime | None
    message: str
    assignee: str | None
    work_order: str | None
    notes: list[WorkNoteSchema]
    verdict: RepairVerdict | None
    closed: datetime | None
    closed_by: str | None


class AlarmWorkPage(BaseModel):
    rows: list[AlarmWorkSchema]
    next: str | None = Field(description="The `cursor` of the following page. Null on the last.")


class AlarmWorkResult(BaseModel):
    summary: list[str]
    work: AlarmWorkSchema


def repair_routes(backend: Backend) -> APIRouter:
    router = APIRouter(tags=["Repairs"])

    @router.get("/repairs", response_model=AlarmWorkPage)
    def list_repairs(
        state: Literal["open", "closed"] = "open",
        asset: str | None = None,
        alarm_id: Annotated[list[str] | None, Query(max_length=100, description="These, in any state.")] = None,
        limit: Annotated[int, Query(ge=1, le=10_000)] = 100,
        cursor: Annotated[int, Query(ge=0)] = 0,
    ) -> Json:
        """The work on alarms, newest first. An alarm that ended in the last 30 days is open until its verdict."""
        if alarm_id:
            found = [work_on(backend.reader, each) for each in alarm_id]
        else:
            found = list_work(backend.reader, backend.config, time.time_ns(), closed=state == "closed", asset=asset)
        end = cursor + limit
        return Json(
            {"rows": [work.row() for work in found[cursor:end]], "next": str(end) if end < len(found) else None}
        )

    @router.post("/repairs", response_model=AlarmWorkResult)
    def change_repair(body: AlarmWorkBody, request: Request) -> Json:
        """Assign an alarm, give it a work order, add a note (`comment`), or close it with a verdict."""
        change = body.command(work_on(backend.reader, body.alarm_id).asset, person_of(request) or body.user)
        backend.submit(change)
        work = work_on(backend.reader, body.alarm_id)
        return Json({"summary": summarize_work(work, change.id), "work": work.row()})

    return router
