"""The asset register as a whole, and the operations that move an asset's history."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from ...core.config.asset_labels import is_within
from ...core.config.sources import FilesConfig
from ...core.errors import InputError
from ...core.limits import NAME_LENGTH
from ...core.roles import Role
from ...ingest.files.table import text_of
from ...ingest.guessing.columns import load_cells
from ...service.backend import Backend
from ...service.setup import register
from ..access import needs, person_of
from ..responses import Json, csv_chunks
from .bodies import ADMINISTRATOR, MoveBody
from .change_routes import author, change_answer, preview_of

REGISTER_BYTES = 16 * 2**20


def register_routes(backend: Backend) -> APIRouter:
    router = APIRouter(prefix="/register", tags=["Set-up"])

    def known() -> list[str]:
        return register.known_assets(backend.config, backend.reader.assets())

    @router.get("")
    def list_register(site: str | None = None, format: Literal["json", "csv"] = "json") -> Response:
        """Every asset that has an entry or history, with what its own entry says."""
        config = backend.config
        rows = [register.register_row(config, asset) for asset in known()]
        rows = [row for row in rows if not site or is_within(row["site"], site)]
        return Json(rows) if format == "json" else _as_csv(register.register_columns(config), rows)

    @router.post("/import", openapi_extra=needs(Role.ADMINISTRATOR, upload_bytes=REGISTER_BYTES))
    async def import_register(
        request: Request,
        revision: int,
        preview: bool = False,
        user: Annotated[str | None, Query(max_length=NAME_LENGTH)] = None,
    ) -> Json:
        """Add and change entries from a CSV file or workbook with the export's columns. `preview` saves nothing."""
        return await run_in_threadpool(load, await request.body(), revision, preview, person_of(request) or user)

    def load(data: bytes, revision: int, preview: bool, person: str | None) -> Json:
        table = _read_table(data)

        def with_rows(settings: dict[str, Any]) -> dict[str, Any]:
            return register.with_table(settings, backend.config, table)

        if preview:
            return Json(preview_of(backend, backend.setup.check(with_rows)))
        return change_answer(backend.setup.change(revision, with_rows, person, "Loaded from a file"))

    @router.post("/rename", openapi_extra=ADMINISTRATOR)
    def rename_asset(body: MoveBody, request: Request) -> Json:
        """Give an asset and its history a new name. Readings under the old name still reach it."""

        def change(settings: dict[str, Any]) -> dict[str, Any]:
            return register.renamed(settings, backend.config, known(), body.asset, body.to)

        return change_answer(backend.setup.change(body.revision, change, *author(body, request), {body.asset: body.to}))

    @router.post("/merge", openapi_extra=ADMINISTRATOR)
    def merge_asset(body: MoveBody, request: Request) -> Json:
        """Join an asset's history to that of the asset `to`, which gets its further readings. It can't be undone."""

        def change(settings: dict[str, Any]) -> dict[str, Any]:
            return register.merged(settings, backend.config, known(), body.asset, body.to)

        return change_answer(backend.setup.change(body.revision, change, *author(body, request)))

    return router


def _read_table(data: bytes) -> dict[str, list[str]]:
    with TemporaryDirectory() as folder:
        path = Path(folder) / "register"
        path.write_bytes(data)
        try:
            cells = load_cells(path, FilesConfig(), ("asset", *register.LABEL_COLUMNS))
        except InputError as error:
            raise InputError(str(error).replace(str(path), "The file")) from None
    return {header: list(map(text_of, column)) for header, column in cells.items()}


def _as_csv(columns: list[str], rows: list[dict[str, Any]]) -> Response:
    full = [dict.fromkeys(columns) | row | {"retired": "true" if row["retired"] else None} for row in rows]
    text = "".join(csv_chunks(full)) if full else ",".join(columns) + "\r\n"
    headers = {"Content-Disposition": 'attachment; filename="register.csv"'}
    # The byte-order mark tells a spreadsheet program that this is UTF-8.
    return Response(text.encode("utf-8-sig"), media_type="text/csv", headers=headers)
