"""The HTTP listener, on a thread of its own."""

from __future__ import annotations

import socket
from threading import Thread
from typing import Self

import uvicorn

from ..core.config.http import HttpConfig
from ..core.config.section import Address
from ..core.errors import InputError, WearlineError
from ..service.station import Station
from .app import create_app


class WebServer:
    """Serves the console and the API on `http.listen` while its `with` block lasts."""

    def __init__(self, station: Station) -> None:
        self._http = station.config.http
        check_access(self._http)
        settings = uvicorn.Config(
            create_app(station),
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
        return f"http://{self._http.listen.local}"

    def __enter__(self) -> Self:
        # Listening before the thread starts reports a taken port here, and queues the earliest callers.
        self._socket = _listen(self._http.listen)
        self._thread = Thread(target=self._server.run, args=([self._socket],), name="http", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.should_exit = True
        self._thread.join(timeout=5)
        self._socket.close()


def check_access(http: HttpConfig) -> None:
    """Checked when serving, so that commands which don't serve can read the configuration without its secrets."""
    if not http.listen.is_loopback and not http.has_tokens:
        raise InputError(
            f"http.listen is {http.listen}, beyond loopback, so set http.operator_token "
            "(or WEARLINE_HTTP__OPERATOR_TOKEN) to a long random text."
        )


def _listen(address: Address) -> socket.socket:
    try:
        listener = socket.create_server(address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET)
    except OSError as error:
        raise WearlineError(
            f"Can't serve HTTP on {address}: {error.strerror}. Stop what uses that address, or change http.listen."
        ) from error
    # Inherited by each connection; without it a small answer waits 40 ms for the client's delayed acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
