"""From a dropped file to imported history."""

from __future__ import annotations

from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request

from ...core.config.loading import validated
from ...core.errors import ConflictError, InputError, UnavailableError
from ...core.limits import FILE_BYTES
from ...core.roles import Role
from ...ingest.guessing.guess import FileGuess
from ...ingest.guessing.suggestion import Suggestion
from ...service.backend import Backend
from ...service.setup.settings import Settings
from ...service.setup.upload_chart import UploadChart
from ...service.setup.uploads import Upload, Uploads, files_section, start_import
from ..access import needs
from ..responses import Json
from .bodies import ADMINISTRATOR, ColumnsBody, ImportUploadBody
from .change_routes import author, change_answer

_CHARTED_QUANTITIES = 40


def upload_routes(backend: Backend) -> APIRouter:
    router = APIRouter(prefix="/uploads", tags=["Set-up"])
    uploads = Uploads(backend.config.storage.path / "uploads")

    @router.post("", openapi_extra=needs(Role.ADMINISTRATOR, upload_bytes=FILE_BYTES))
    async def upload_file(request: Request, name: Annotated[str, Query(max_length=1000)]) -> Json:
        """Keep a file of readings for the next two routes."""
        upload = uploads.new(name)
        try:
            with upload.path.open("wb") as file:
                async for chunk in request.stream():
                    file.write(chunk)
        except BaseException as error:
            uploads.remove(upload)
            if isinstance(error, OSError):
                raise UnavailableError(f"Can't keep the file: {error.strerror}.") from None
            raise
        return Json({"id": upload.id})

    @router.post("/{id}/columns", openapi_extra=ADMINISTRATOR)
    def guess_columns(id: str, body: ColumnsBody) -> Json:
        """Which column is which, the first rows, and points for a chart of each measured column."""
        upload = uploads.get(id)
        guess = upload.guess({str(role): header for role, header in body.roles.items()}, body.options)
        return Json(asdict(guess) | _as_read(upload, guess, body))

    @router.post("/{id}/import", openapi_extra=ADMINISTRATOR)
    def import_upload(id: str, body: ImportUploadBody, request: Request) -> Json:
        """Save the type and its limits, and start the import. `GET` gives its progress."""
        upload, adoption, config = uploads.get(id), body.adoption(), backend.config
        if upload.progress:
            raise ConflictError("The import of this file has begun already.")
        guess = upload.guess({str(role): header for role, header in body.roles.items()}, body.options)
        if guess.questions:
            raise InputError(guess.questions[0].problem)
        files = files_section(guess, adoption, config, body.options)
        # The file's assets are not known yet, so they have no type. It is read as if this type claimed them all.
        alone = adoption.added_to(backend.setup.settings, config, (), ())["types"][adoption.type]
        file_config = validated({"types": {"default": alone}, "files": files})
        survey = upload.survey(file_config)

        def change(before: Settings) -> Settings:
            after = adoption.added_to(before, backend.config, sorted(survey.rows), set(backend.reader.assets()))
            return body.with_timezone(before, after | {"files": _with_columns(before.get("files"), files)})

        person, comment = author(body, request)
        result = backend.setup.change(body.revision, change, person, comment or f"From {upload.path.name}")
        start_import(upload, file_config, survey, backend.load_piece)
        return change_answer(result)

    @router.get("/{id}", openapi_extra=ADMINISTRATOR)
    def get_progress(id: str) -> Json:
        """How far the import has come, or null before it starts."""
        progress = uploads.get(id).progress
        return Json(progress and vars(progress) | {"assets": progress.assets[:1], "asset_count": len(progress.assets)})

    return router


def _with_columns(present: dict[str, Any] | None, new: dict[str, Any]) -> dict[str, Any]:
    """Add the new columns to [files], so that `wearline replay` can read this file too. Its other keys stay."""
    if not present:
        return new
    columns = present.get("columns", {})
    roles = ("asset", "time", "date", "usage", "parameter", "value", "unit")
    origins = [column.get("from") if isinstance(column, dict) else column for column in columns.values()]
    added = {
        name: column
        for name, column in new["columns"].items()
        if name not in (*roles, *columns) and isinstance(column, str) and column not in origins
    }
    return present | {"columns": columns | added} if added else present


def _as_read(upload: Upload, guess: FileGuess, body: ColumnsBody) -> dict[str, Any]:
    if guess.questions or not guess.quantities:
        return {"read": None}
    charted = {each: {} for each in guess.quantities[:_CHARTED_QUANTITIES]}
    chart = UploadChart([each.name for each in charted])
    survey = upload.survey(validated(Suggestion(guess, charted, file_keys=body.options).settings()), chart.add)
    series = {each.header: chart.points(each.name) for each in charted}
    counts = {"readings": survey.rows.total(), "assets": len(survey.rows)}
    return {"read": counts | {"series": series, "warnings": survey.warnings}}
