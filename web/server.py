"""The HTTP listener, on a thread of its own."""

from __future__ import annotations

import socket
import ssl
from contextlib import ExitStack
from secrets import token_urlsafe
from threading import Thread
from typing import Self

import uvicorn

from ..core.config.http import HttpConfig
from ..core.config.section import Address
from ..core.errors import InputError, WearlineError
from ..service.backend import Backend
from .app import create_app
from .command_key import published_key

_CIPHERS = "ECDHE+AESGCM:ECDHE+CHACHA20"  # These are for TLS 1.2. All ciphers of TLS 1.3 are safe.


class WebServer:
    """Serves the console and the API on `http.listen` while its `with` block lasts."""

    def __init__(self, backend: Backend) -> None:
        self._http = backend.config.http
        check_access(self._http)
        self._folder, self._command_key = backend.config.storage.path, token_urlsafe(32)
        settings = uvicorn.Config(
            create_app(backend, self._command_key),
            ssl_certfile=self._http.cert_file,
            ssl_keyfile=self._http.key_file,
            ssl_ciphers=_CIPHERS,
            proxy_headers=False,  # They would hide the peer's address, by which a proxy is trusted.
            log_config=None,
            log_level="warning",
            access_log=False,
            server_header=False,
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(settings)

    @property
    def url(self) -> str:
        return self._http.url

    def __enter__(self) -> Self:
        # Listening before the thread starts reports a taken port here, and queues the earliest callers.
        with ExitStack() as stack:
            listener = stack.enter_context(_listen(self._http.listen))
            stack.enter_context(published_key(self._folder, self._command_key))
            self._opened = stack.pop_all()
        self._thread = Thread(target=self._server.run, args=([listener],), name="http", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.should_exit = True
        self._thread.join(timeout=5)
        self._opened.close()


def check_access(http: HttpConfig) -> None:
    """Check tokens and TLS only when serving, so that other commands can read a configuration without its secrets."""
    if not http.listen.is_loopback and not http.is_guarded:
        raise InputError(
            f"http.listen is {http.listen}, beyond loopback, so set http.operator_token "
            "(or WEARLINE_HTTP__OPERATOR_TOKEN) to a long random text. "
            "If people sign in with accounts only, set http.require_sign_in = true."
        )
    if http.cert_file:
        try:
            # The empty password keeps OpenSSL from asking for one on the terminal.
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(http.cert_file, http.key_file, password="")
        except OSError as error:
            files = " and ".join(str(file) for file in (http.cert_file, http.key_file) if file)
            raise InputError(
                f"http.cert_file: can't serve TLS from {files}: {error.strerror}. "
                "It needs a PEM certificate and its own key, which must not be encrypted."
            ) from None


def _listen(address: Address) -> socket.socket:
    try:
        listener = socket.create_server(address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET)
    except OSError as error:
        raise WearlineError(
            f"Can't serve HTTP on {address}: {error.strerror}. Stop what uses that address, or change http.listen."
        ) from error
    # Each connection inherits this. Without it, a small answer waits 40 ms for the client's acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
