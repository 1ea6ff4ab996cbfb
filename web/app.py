"""The HTTP application: the API, the probes and the console's files."""

from __future__ import annotations

import json
import mimetypes
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.middleware.gzip import GZipMiddleware
from starlette.responses import FileResponse
from starlette.staticfiles import StaticFiles

from ..core.errors import ConflictError, InputError, NotFoundError, UnavailableError, WearlineError
from ..core.text import printable
from ..service.backend import Backend
from .action_routes import action_routes
from .authentication import Authenticator
from .console_routes import console_routes
from .fleet_routes import fleet_routes
from .guard import AccessMiddleware, rules_of
from .history_routes import history_routes
from .learning_routes import learning_routes
from .people_routes import account_routes, session_routes
from .plan_routes import plan_routes
from .repair_routes import repair_routes
from .responses import Json
from .setup.change_routes import change_routes
from .setup.inbox_routes import inbox_routes
from .setup.register_routes import register_routes
from .setup.upload_routes import upload_routes
from .system_routes import system_routes

_API_ROUTES = (
    fleet_routes,
    history_routes,
    learning_routes,
    action_routes,
    repair_routes,
    plan_routes,
    account_routes,
    change_routes,
    register_routes,
    upload_routes,
    inbox_routes,
    console_routes,
)
_STATIC = Path(__file__).parent / "static"
_STATUSES = ((NotFoundError, 404), (ConflictError, 409), (InputError, 422), (UnavailableError, 503))
_PROBLEMS_TOLD = 5
# Left on, FastAPI exports requests and their errors wherever the host's OpenTelemetry settings point.
_NO_TELEMETRY: Any = dict.fromkeys(("tracing", "metrics", "logs", "operation_spans", "auto_configure"), False)


def create_app(backend: Backend, command_key: str | None = None) -> FastAPI:
    """`command_key` is one more administrator's token, for commands on this machine."""
    # FastAPI's documentation pages load their scripts from the internet, which a plant network lacks.
    app = FastAPI(title="Wearline", version=version("wearline"), docs_url=None, redoc_url=None, telemetry=_NO_TELEMETRY)
    authenticator = Authenticator(backend, command_key)
    api = [*(routes(backend) for routes in _API_ROUTES), session_routes(backend, authenticator)]
    routers = [("", system_routes(backend)), *(("/api/v1", router) for router in api)]
    for prefix, router in routers:
        app.include_router(router, prefix=prefix)
    _serve_console(app)
    _complete_openapi(app)
    app.exception_handler(WearlineError)(_explain_failure)
    app.exception_handler(RequestValidationError)(_explain_invalid)
    app.add_middleware(GZipMiddleware, minimum_size=4096, compresslevel=1)
    rules = [rule for prefix, router in routers for rule in rules_of(prefix, router)]
    app.add_middleware(AccessMiddleware, authenticator=authenticator, rules=rules)
    return app


def _serve_console(app: FastAPI) -> None:
    mimetypes.add_type("text/javascript", ".js")  # Windows may say text/plain, which a browser will not run.
    app.mount("/static", StaticFiles(directory=_STATIC))

    @app.get("/", include_in_schema=False)
    def get_console() -> Response:
        return FileResponse(_STATIC / "index.html")


def _complete_openapi(app: FastAPI) -> None:
    generate = app.openapi

    def describe() -> dict[str, Any]:
        # The suffix only tells a class in `schemas` from the one in `core`. Generated clients know it without.
        description = json.loads(re.sub(r'(?<=\w)Schema"', '"', json.dumps(generate())))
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
