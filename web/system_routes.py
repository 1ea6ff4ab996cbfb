"""The health of Wearline itself."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Annotated

from fastapi import APIRouter, Query, Response

from ..core.times import LATEST, to_iso
from ..ingest.config_warnings import HEARD_NAMES, ConfigWarning, SourceActivity, config_warnings, source_activity
from ..service.backend import Backend
from ..storage.rows import with_iso_times
from . import schemas
from .responses import Json


@dataclass(frozen=True, slots=True)
class ConfigReview:
    warnings: list[ConfigWarning]
    sources: list[SourceActivity]


def system_routes(backend: Backend) -> APIRouter:
    router = APIRouter(tags=["System"])

    @router.get("/healthz", openapi_extra={"security": []})
    def check_alive() -> Json:
        """200 while the engine runs, or else 503."""
        alive = backend.status().alive
        return Json({"alive": alive}, 200 if alive else 503)

    @router.get("/readyz", openapi_extra={"security": []})
    def check_ready() -> Json:
        """200 while subscribed and taking readings, or else 503."""
        ready = backend.status().ready
        return Json({"ready": ready}, 200 if ready else 503)

    @router.get("/metrics", response_class=Response)
    def get_metrics() -> Response:
        """Prometheus text."""
        return Response(backend.metrics(), media_type="text/plain; version=0.0.4")

    @router.get("/api/v1/system", response_model=schemas.System)
    def get_system() -> Json:
        """Connections with their backlogs, counts since the start, and rejected messages by reason."""
        status = backend.status()
        return Json(asdict(status) | {"started": to_iso(status.started), "rejects": backend.reader.reject_counts()})

    @router.get("/api/v1/rejects", response_model=schemas.RejectPage)
    def list_rejects(
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
        cursor: Annotated[int | None, Query(ge=0, le=LATEST)] = None,
    ) -> Json:
        """Input that could not be used, newest first, with the reason."""
        page = backend.reader.rejects(limit, cursor)
        following = None if page.next is None else str(page.next)
        return Json({"rows": [with_iso_times(row) for row in page.rows], "next": following})

    @router.get("/api/v1/config/warnings", response_model=ConfigReview)
    def list_config_warnings() -> Json:
        """Paths that match nothing, keys without effect and the like; and what each source has heard."""
        config, states = backend.config, list(backend.reader.states(lambda key: key.startswith(HEARD_NAMES)))
        return Json(asdict(ConfigReview(config_warnings(config, states), source_activity(config, states))))

    return router
