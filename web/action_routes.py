"""What operators change. Each answer comes once the change is durable."""

from __future__ import annotations

import time

from fastapi import APIRouter

from ..core.errors import InputError
from ..core.outcome import Outcome
from ..service.station import Station
from . import schemas
from .bodies import AlarmActionBody, ImportBody, OverhaulBody, ReadingBody
from .responses import Json
from .summary import summarize


def action_routes(station: Station) -> APIRouter:
    router = APIRouter(tags=["Actions"])

    @router.post("/alarms/actions", response_model=schemas.ActionResult)
    def act_on_alarms(body: AlarmActionBody) -> Json:
        """Acknowledge, shelve or unshelve alarms, or take an asset out of service and back."""
        return _answer(station.submit(body.command(time.time_ns())))

    @router.post("/overhauls", response_model=schemas.ActionResult)
    def record_overhaul(body: OverhaulBody) -> Json:
        """Start a new life for an asset, or for one of its parameters."""
        return _answer(station.submit(body.command()))

    @router.post("/readings", response_model=schemas.ActionResult)
    def record_reading(body: ReadingBody) -> Json:
        """Take one reading, as if it had come over MQTT."""
        outcome = station.submit(body.reading())
        if outcome.rejects and not outcome.measurements:
            raise InputError(" ".join(reject.detail for reject in outcome.rejects))
        return _answer(outcome)

    @router.post("/history/import", response_model=schemas.ImportResult)
    def import_history(body: ImportBody) -> Json:
        """Store past readings without alarming anyone, and refit their assets."""
        return Json({"stored": station.load_history([each.reading() for each in body.readings], refit=body.refit)})

    return router


def _answer(outcome: Outcome) -> Json:
    return Json(
        {
            "summary": summarize(outcome),
            "forecast": outcome.forecast.row() if outcome.forecast else None,
            "transitions": [transition.row() for transition in outcome.transitions],
        }
    )
