"""The HTTP application: the API, the probes and the console's files."""

from __future__ import annotations

import mimetypes
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.middleware.gzip import GZipMiddleware
from starlette.responses import FileResponse
from starlette.staticfiles import StaticFiles

from ..core.errors import InputError, NotFoundError, UnavailableError, WearlineError
from ..core.text import printable
from ..service.station import Station
from .access import Guard
from .action_routes import action_routes
from .fleet_routes import fleet_routes
from .history_routes import history_routes
from .responses import Json
from .system_routes import system_routes

_STATIC = Path(__file__).parent / "static"
_STATUSES = ((NotFoundError, 404), (InputError, 422), (UnavailableError, 503))
_PROBLEMS_TOLD = 5
# Left on, FastAPI exports requests and their errors wherever the host's OpenTelemetry settings point.
_NO_TELEMETRY: Any = dict.fromkeys(("tracing", "metrics", "logs", "operation_spans", "auto_configure"), False)


def create_app(station: Station) -> FastAPI:
    # FastAPI's documentation pages load their scripts from the internet, which a plant network lacks.
    app = FastAPI(title="Wearline", version=version("wearline"), docs_url=None, redoc_url=None, telemetry=_NO_TELEMETRY)
    for routes in (fleet_routes, history_routes, action_routes):
        app.include_router(routes(station), prefix="/api/v1")
    app.include_router(system_routes(station))
    _serve_console(app)
    _describe_tokens(app)
    app.exception_handler(WearlineError)(_explain_failure)
    app.exception_handler(RequestValidationError)(_explain_invalid)
    app.add_middleware(GZipMiddleware, minimum_size=4096, compresslevel=1)
    app.add_middleware(Guard, config=station.config.http)
    return app


def _serve_console(app: FastAPI) -> None:
    mimetypes.add_type("text/javascript", ".js")  # the Windows registry may say text/plain, which modules refuse
    app.mount("/static", StaticFiles(directory=_STATIC))

    @app.get("/", include_in_schema=False)
    def get_console() -> Response:
        return FileResponse(_STATIC / "index.html")


def _describe_tokens(app: FastAPI) -> None:
    generate = app.openapi

    def describe() -> dict[str, Any]:
        description = generate()
        description["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        description["components"]["schemas"].pop("ValidationError", None)
        description["components"]["schemas"]["HTTPValidationError"]["properties"] = {"detail": {"type": "string"}}
        return description | {"security": [{"token": []}]}

    app.openapi = describe


def _explain_failure(_: Request, error: WearlineError) -> Response:
    return Json({"detail": str(error)}, next((code for kind, code in _STATUSES if isinstance(error, kind)), 500))


def _explain_invalid(_: Request, error: RequestValidationError) -> Response:
    problems = [
        f"{'.'.join(map(str, each['loc'][1:])) or 'body'}: {each['msg'].removeprefix('Value error, ')}"
        for each in error.errors()[:_PROBLEMS_TOLD]
    ]
    return Json({"detail": printable("; ".join(problems))}, 422)
