"""What operators change. Each answer comes once the change is durable."""

from __future__ import annotations

import time
from contextlib import suppress

from fastapi import APIRouter, Request
from msgspec import structs
from starlette.concurrency import run_in_threadpool

from ..core.commands import AlarmAction
from ..core.errors import InputError, NotFoundError
from ..core.limits import PAYLOAD_BYTES
from ..core.outcome import Outcome
from ..service.backend import Backend
from ..service.import_pieces import ImportPiece
from . import schemas
from .access import Role, needs, person_of
from .bodies import (
    AcknowledgementsBody,
    AlarmActionBody,
    AmendOverhaulBody,
    ImportBody,
    OverhaulBody,
    ReadingBody,
    StrikeReadingBody,
)
from .responses import Json
from .summary import summarize


def action_routes(backend: Backend) -> APIRouter:
    router = APIRouter(tags=["Actions"])

    @router.post("/alarms/actions", response_model=schemas.ActionResult)
    def act_on_alarms(body: AlarmActionBody, request: Request) -> Json:
        """Acknowledge, shelve or unshelve alarms, or take an asset out of service and back."""
        return _answer(backend.submit(body.command(time.time_ns(), person_of(request) or body.user)))

    @router.post("/alarms/acknowledgements", response_model=schemas.ActionResult)
    def acknowledge_alarms(body: AcknowledgementsBody, request: Request) -> Json:
        """Acknowledge several alarms of any assets. One that is no longer open is passed over."""
        outcome, wanted, user = Outcome(), set(body.alarm_ids), person_of(request) or body.user
        for alarm in backend.reader.open_alarms():
            if alarm.id in wanted:
                with suppress(NotFoundError):
                    action = AlarmAction(alarm.asset, "acknowledge", alarm.id, None, user, body.comment)
                    outcome.extend(backend.submit(action))
        count = len(outcome.transitions)
        return _answer(outcome, [f"Acknowledged {count} {'alarm' if count == 1 else 'alarms'}."])

    @router.post("/overhauls", response_model=schemas.ActionResult)
    def record_overhaul(body: OverhaulBody, request: Request) -> Json:
        """Start a new life for an asset, or for one of its parameters. With a past `time`, the asset is refitted."""
        return _answer(backend.submit(body.command(person_of(request) or body.user)))

    @router.post("/overhauls/corrections", response_model=schemas.ActionResult)
    def amend_overhaul(body: AmendOverhaulBody, request: Request) -> Json:
        """Move, reclassify, undo or restore an overhaul, and refit the asset."""
        return _answer(backend.submit(body.command(person_of(request) or body.user)))

    @router.post("/readings/corrections", response_model=schemas.ActionResult)
    def strike_reading(body: StrikeReadingBody, request: Request) -> Json:
        """Strike out a wrong reading or restore it, and refit the asset."""
        return _answer(backend.submit(body.command(person_of(request) or body.user)))

    @router.post("/readings", response_model=schemas.ActionResult)
    def record_reading(body: ReadingBody) -> Json:
        """Take one reading, as if it had come over MQTT."""
        outcome = backend.submit(body.reading())
        if outcome.rejects and not outcome.measurements:
            raise InputError(" ".join(reject.detail for reject in outcome.rejects))
        return _answer(outcome)

    @router.post("/history/import", response_model=schemas.ImportResult)
    def import_history(body: ImportBody) -> Json:
        """Store past readings without alarming anyone, and refit their assets."""
        return Json({"stored": backend.load_history([each.reading() for each in body.readings], refit=body.refit)})

    @router.post(
        "/history/import/columns",
        response_model=schemas.ImportResult,
        openapi_extra=needs(Role.OPERATOR, upload_bytes=PAYLOAD_BYTES),
    )
    async def import_columns(request: Request) -> Json:
        """A piece of an import, in the binary form of `wearline import`. Other programs use `history/import`."""
        piece = ImportPiece.from_bytes(await request.body())
        return Json(structs.asdict(await run_in_threadpool(backend.load_piece, piece)))

    return router


def _answer(outcome: Outcome, summary: list[str] | None = None) -> Json:
    return Json(
        {
            "summary": summary or summarize(outcome),
            "forecast": outcome.forecast.row() if outcome.forecast else None,
            "transitions": [transition.row() for transition in outcome.transitions],
        }
    )
