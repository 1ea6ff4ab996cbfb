"""The guard that every request passes."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from urllib.parse import urlsplit

from fastapi import APIRouter
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.routing import compile_path
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..core.config.section import Address
from ..core.errors import WearlineError
from ..core.limits import PAYLOAD_BYTES
from ..core.roles import Role
from ..service.reporting.page import STYLE_DIGEST
from .access import ROLE_KEY, UPLOAD_KEY
from .authentication import Authenticator

_SAFE_METHODS = ("GET", "HEAD")
_PROBES = ("/healthz", "/readyz")
_RESPONSE_HEADERS = {
    "Content-Security-Policy": (
        # The report carries its stylesheet within it, so exactly that one is allowed beside the console's files.
        f"default-src 'none'; script-src 'self'; style-src 'self' '{STYLE_DIGEST}'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "private, no-cache",
}


@dataclass(frozen=True, slots=True)
class RouteRule:
    method: str
    path: re.Pattern[str]
    role: Role | None  # None lets anybody call the route.
    upload_bytes: int | None = None


def rules_of(prefix: str, router: APIRouter) -> Iterator[RouteRule]:
    for route in router.routes:
        assert isinstance(route, APIRoute), "The guard does not look into nested routers."
        extra = route.openapi_extra or {}
        for method in route.methods or ():
            role = extra.get(ROLE_KEY, _usual_role(method))
            path = compile_path(prefix + route.path)[0]
            yield RouteRule(method, path, role if isinstance(role, Role) else None, extra.get(UPLOAD_KEY))


class AccessMiddleware:
    """Refuses a request before its body is read, and bounds the body of those it lets in."""

    def __init__(self, app: ASGIApp, authenticator: Authenticator, rules: Iterable[RouteRule]) -> None:
        self._app = app
        self._authenticator = authenticator
        self._rules = list(rules)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_RESPONSE_HEADERS)
            await send(message)

        app, upload_bytes = self._app, None
        if scope["type"] == "http" and scope["path"] not in _PROBES:
            role, upload_bytes = self._rule_for(scope["method"], scope["path"])
            try:
                # Accounts are read from the store, which must not hold up other requests.
                await run_in_threadpool(self._admit, HTTPConnection(scope), role, upload_bytes)
            except HTTPException as refusal:
                app = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            except WearlineError as error:  # The accounts can't be read, so nobody is let in.
                app = JSONResponse({"detail": str(error)}, 503)
        await app(scope, _bounded(receive, upload_bytes or PAYLOAD_BYTES), send_guarded)

    def _rule_for(self, method: str, path: str) -> tuple[Role | None, int | None]:
        """The router takes the first route that matches, and so does this."""
        rule = next((rule for rule in self._rules if rule.method == method and rule.path.match(path)), None)
        return (rule.role, rule.upload_bytes) if rule else (_usual_role(method), None)

    def _admit(self, request: HTTPConnection, role: Role | None, upload_bytes: int | None) -> None:
        headers, method, path = request.headers, request.scope["method"], request.scope["path"]
        # Another site could point its own name at this machine (DNS rebinding). That matters only with no sign-in.
        if self._authenticator.is_open() and not _names_loopback(headers.get("host", "")):
            raise HTTPException(421, "Open the console as localhost, or set http.operator_token to use another name.")
        if method in _SAFE_METHODS and (path == "/" or path.startswith("/static/")):
            return
        caller = request.state.caller = self._authenticator.identify(request)
        if role and not caller:
            advice = "Sign in, or send a token as 'Authorization: Bearer TOKEN'."
            raise HTTPException(401, advice, {"WWW-Authenticate": "Bearer"})
        if _from_another_site(headers):
            raise HTTPException(403, "Requests from another site's page are refused.")
        if role and caller and not caller.role.includes(role):
            raise HTTPException(403, f"This needs the role of {role}, and yours is {caller.role}.")
        # No page may send these types, or DELETE, to another origin without a preflight, and none is ever granted.
        wanted = "application/octet-stream" if upload_bytes else "application/json"
        sent = headers.get("content-type", "").partition(";")[0].strip().lower()
        if method not in (*_SAFE_METHODS, "DELETE") and sent != wanted and not _is_bare(headers):
            raise HTTPException(415, f"Send the body as 'Content-Type: {wanted}'.")


def _is_bare(headers: Headers) -> bool:
    """Whether it has no body and comes from no page, as with `curl -X POST`. A browser's POST names its origin."""
    described = any(name in headers for name in ("origin", "content-type", "transfer-encoding"))
    return not described and headers.get("content-length", "0") == "0"


def _usual_role(method: str) -> Role:
    return Role.VIEWER if method in _SAFE_METHODS else Role.OPERATOR


def _names_loopback(host: str) -> bool:
    try:
        return Address(urlsplit(f"//{host}").hostname or "", 0).is_loopback
    except ValueError:
        return False


def _from_another_site(headers: Headers) -> bool:
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    # A proxy may rewrite Host; a token proves the origin anyway, as browsers never add one by themselves.
    origin = headers.get("origin")
    return bool(origin) and "authorization" not in headers and origin.partition("://")[2] != headers.get("host")


def _bounded(receive: Receive, most: int) -> Receive:
    size = 0

    async def receive_bounded() -> Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        if size > most:
            raise HTTPException(413, f"A request body may hold at most {most:,} bytes.")
        return message

    return receive_bounded
