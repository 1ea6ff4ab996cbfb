"""Reading, changing and reloading the configuration."""

from __future__ import annotations

from typing import Any, get_args

from fastapi import APIRouter, Request

from ...core.config.sources import SourceFormat
from ...core.times import to_iso
from ...service.backend import Backend
from ...service.fleet.active import fleet_in_use
from ...service.setup.journal import KEPT_VERSIONS
from ...service.setup.live import ChangeResult, SetupVersion
from ...service.setup.preview import preview_assets
from ...service.setup.register import with_present_names
from ...service.setup.settings import described, edited, with_file_only_values, without_secrets
from ..access import person_of
from ..fleet_routes import asset_row
from ..responses import Json
from .bodies import ADMINISTRATOR, ChangeBody, PreviewBody, RevertBody, RevisionBody

_LISTED = 50  # One answer lists at most this many changes or assets.


def change_routes(backend: Backend) -> APIRouter:
    router = APIRouter(prefix="/config", tags=["Set-up"])

    @router.get("", openapi_extra=ADMINISTRATOR)
    def get_config() -> Json:
        """The settings that can change while the service runs, as the file writes them but without secrets."""
        setup = backend.setup
        revision, settings = setup.public_settings()
        return Json(
            {
                "revision": revision,
                "settings": settings,
                "file": str(setup.file.path) if setup.file else None,
                "read_only": setup.why_read_only(),
                "file_edited": setup.file_differs(),
                "restart_needed": setup.restart_needed,
                "problem": setup.problem,
                "formats": get_args(SourceFormat),
            }
        )

    @router.post("/reload", openapi_extra=ADMINISTRATOR)
    def reload_config(request: Request) -> Json:
        """Take up the configuration file now. If it is wrong, the answer is 422 with the cause and nothing changes."""
        return change_answer(backend.setup.reload("reload", person_of(request)))

    @router.post("/changes", openapi_extra=ADMINISTRATOR)
    def change_config(body: ChangeBody, request: Request) -> Json:
        """Set or remove keys. They are saved in the file and applied together, or not at all."""
        edits = body.as_edits()
        return change_answer(
            backend.setup.change(body.revision, lambda old: edited(old, edits), *author(body, request))
        )

    @router.post("/preview", openapi_extra=ADMINISTRATOR)
    def preview_change(body: PreviewBody) -> Json:
        """The forecasts and alarms that these edits would give. Nothing is saved."""
        return Json(preview_of(backend, backend.setup.check(lambda old: edited(old, body.as_edits()))))

    @router.get("/journal", openapi_extra=ADMINISTRATOR)
    def list_changes() -> Json:
        """Who changed what, newest first."""
        keys = ("number", "origin", "person", "comment", "changes", "change_count")
        return Json(
            [
                {key: getattr(entry, key) for key in keys} | {"time": to_iso(entry.time), "kept": age < KEPT_VERSIONS}
                for age, entry in enumerate(reversed(backend.setup.journal.head().entries))
            ]
        )

    @router.post("/revert", openapi_extra=ADMINISTRATOR)
    def revert_config(body: RevertBody, request: Request) -> Json:
        """Go back to an earlier version. Secrets, paths, the list of destinations and assets' names stay."""
        past = backend.setup.journal.settings_of(body.to)

        def as_it_was(present: dict[str, Any]) -> dict[str, Any]:
            return with_file_only_values(with_present_names(past, backend.config), present, backend.config)

        person, comment = author(body, request)
        return change_answer(backend.setup.change(body.revision, as_it_was, person, comment or f"Back to {body.to}"))

    return router


def author(body: RevisionBody, request: Request) -> tuple[str | None, str | None]:
    """Who makes a change, and their comment."""
    return person_of(request) or body.user, body.comment


def change_answer(result: ChangeResult) -> Json:
    return Json(
        {
            "revision": result.revision,
            "changes": result.changes[:_LISTED],
            "change_count": len(result.changes),
            "restart_needed": result.restart_needed,
            "warnings": result.warnings[:_LISTED],
            "summary": result.summary,
        }
    )


def preview_of(backend: Backend, version: SetupVersion) -> dict[str, Any]:
    old, new = backend.config, version.config
    changes = described(backend.setup.public_settings()[1], without_secrets(version.settings, new))
    concerned, previews = preview_assets(backend.reader, old, new, fleet_in_use(backend.records, new, version.fleet))
    previews.sort(key=lambda each: not each.alarms)
    return {
        "changes": changes[:_LISTED],
        "change_count": len(changes),
        "concerned": concerned,
        "tried": len(previews),
        "alarmed": sum(bool(each.alarms) for each in previews),
        "assets": [
            {
                "before": asset_row(old, each.before),
                "after": each.after and asset_row(new, each.after),
                "alarms": [alarm.row() for alarm in each.alarms],
            }
            for each in previews[:_LISTED]
        ],
    }
