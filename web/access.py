"""Who may ask what: tokens and roles, and the guard that every request passes."""

from __future__ import annotations

from enum import StrEnum
from hmac import compare_digest
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..core.config.http import HttpConfig
from ..core.config.section import Address
from ..core.limits import PAYLOAD_BYTES

_SAFE_METHODS = ("GET", "HEAD")
_PROBES = ("/healthz", "/readyz")
_RESPONSE_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "private, no-cache",
}


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"


def role_of(config: HttpConfig, authorization: str) -> Role | None:
    """With no token configured, which is allowed on loopback only, everybody is an operator."""
    if not config.has_tokens:
        return Role.OPERATOR
    scheme, _, offered = authorization.partition(" ")
    if scheme.lower() == "bearer":
        for role, token in ((Role.OPERATOR, config.operator_token), (Role.VIEWER, config.viewer_token)):
            if token and compare_digest(offered.strip().encode(), token.get_secret_value().encode()):
                return role
    return None


class Guard:
    """Refuses a request before its body is read, and bounds the body of those it lets in."""

    def __init__(self, app: ASGIApp, config: HttpConfig) -> None:
        self._app = app
        self._config = config

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_RESPONSE_HEADERS)
            await send(message)

        app = self._app
        if scope["type"] == "http" and scope["path"] not in _PROBES:
            try:
                self._admit(scope)
            except HTTPException as refusal:
                app = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
        await app(scope, _bounded(receive), send_guarded)

    def _admit(self, scope: Scope) -> None:
        headers = Headers(scope=scope)
        # A site that points its own name at this machine has no token, so only a service without one needs this.
        if not self._config.has_tokens and not _names_loopback(headers.get("host", "")):
            raise HTTPException(421, "Open the console as localhost, or set http.operator_token to use another name.")
        role = role_of(self._config, headers.get("authorization", ""))
        scope.setdefault("state", {})["role"] = role
        is_page = scope["path"] == "/" or scope["path"].startswith("/static/")
        if role is None and not is_page:
            raise HTTPException(401, "Send a token as 'Authorization: Bearer TOKEN'.", {"WWW-Authenticate": "Bearer"})
        if not is_page and _from_another_site(headers):
            raise HTTPException(403, "Requests from another site's page are refused.")
        if scope["method"] in _SAFE_METHODS:
            return
        if role is not Role.OPERATOR:
            raise HTTPException(403, "This token is read-only. Changes need the operator token.")
        # No page may send this type to another origin without a preflight, and none is ever granted.
        if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
            raise HTTPException(415, "Send the body as 'Content-Type: application/json'.")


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


def _bounded(receive: Receive) -> Receive:
    size = 0

    async def receive_bounded() -> Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        if size > PAYLOAD_BYTES:
            raise HTTPException(413, f"A request body may hold at most {PAYLOAD_BYTES:,} bytes.")
        return message

    return receive_bounded
