"""Finds out who sent a request."""

from __future__ import annotations

from hmac import compare_digest
from ipaddress import IPv6Address, ip_address

from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

from ..core.limits import NAME_LENGTH
from ..core.roles import Role
from ..service.accounts import Accounts
from ..service.backend import Backend
from ..storage.accounts import account_key
from .access import Caller


class Authenticator:
    """Tries a configured token, then a session's token, and then a trusted proxy's header."""

    def __init__(self, backend: Backend, command_key: str | None) -> None:
        self._http = http = backend.config.http
        self._accounts = Accounts(backend.records)
        tokens = {
            Role.ADMINISTRATOR: http.administrator_token,
            Role.OPERATOR: http.operator_token,
            Role.VIEWER: http.viewer_token,
        }
        self._tokens = [(token.get_secret_value(), role) for role, token in tokens.items() if token]
        if command_key:
            self._tokens.append((command_key, Role.ADMINISTRATOR))

    def is_open(self) -> bool:
        """Whether nothing is set up, so that whoever reaches the loopback address is an administrator."""
        http = self._http
        return http.listen.is_loopback and not http.is_guarded and not self._accounts.table().accounts

    def identify(self, request: HTTPConnection) -> Caller | None:
        scheme, _, offered = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            for token, role in self._tokens:
                if compare_digest(offered.strip().encode(), token.encode()):
                    return Caller(role)
            if found := self._accounts.find_session(offered.strip()):
                account, session = found
                return Caller(account.role, account.name, session.id)
        return Caller(Role.ADMINISTRATOR) if self.is_open() else self._named_by_proxy(request)

    def address_of(self, request: HTTPConnection) -> str:
        """A proxy adds its client's address last. The addresses before it are whatever the client sent."""
        forwarded = ",".join(request.headers.getlist("x-forwarded-for")).rpartition(",")[2].strip()
        if forwarded and self._is_from_proxy(request):
            return forwarded[:64]
        return request.client.host if request.client else ""

    def _named_by_proxy(self, request: HTTPConnection) -> Caller | None:
        proxy = self._http.proxy
        names = request.headers.getlist(proxy.user_header) if proxy and self._is_from_proxy(request) else []
        if not proxy or len(names) != 1:  # With two, the proxy has passed on one that its client made up.
            return None
        name = names[0].encode("latin-1").decode(errors="replace").strip()
        if not 0 < len(name) <= NAME_LENGTH or not name.isprintable():
            return None
        if account := self._accounts.table().accounts.get(account_key(name)):
            return Caller(account.role, account.name)
        if proxy.default_role is None:
            raise HTTPException(401, f"{name} has no account here. Ask an administrator for one.")
        return Caller(proxy.default_role, name)

    def _is_from_proxy(self, request: HTTPConnection) -> bool:
        if not (self._http.proxy and request.client):
            return False
        address = ip_address(request.client.host)
        if isinstance(address, IPv6Address):
            address = address.ipv4_mapped or address
        return any(address in network for network in self._http.proxy.addresses)
