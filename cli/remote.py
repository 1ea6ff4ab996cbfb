"""Changes from the command line: through the running service if there is one, or else straight to its store."""

from __future__ import annotations

import json
import re
import ssl
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import httpx

from ..core.commands import AlarmAction, AlarmWorkChange, AmendOverhaul, Command, Overhaul, StrikeReading
from ..core.config.root import Config
from ..core.errors import ConflictError, InputError, NotFoundError, UnavailableError, WearlineError
from ..core.limits import PAYLOAD_BYTES
from ..core.readings import Reading
from ..core.roles import Role
from ..core.text import printable
from ..core.times import to_iso
from ..service.import_pieces import ImportCounts, ImportPiece, ReadingLoader
from ..service.offline import OfflineBackend
from ..storage.alarm_work import work_on
from ..storage.database import StoreBusyError
from ..storage.reader import StoreReader
from ..web.command_key import read_key
from ..web.summary import summarize, summarize_work

_VALUE_BYTES = 32  # A value takes less than this, with its time and usage.
_ERRORS = {404: NotFoundError, 409: ConflictError, 422: InputError, 503: UnavailableError}
_ROUTES = {
    Overhaul: "overhauls",
    AlarmAction: "alarms/actions",
    AmendOverhaul: "overhauls/corrections",
    StrikeReading: "readings/corrections",
    AlarmWorkChange: "repairs",
}


def submit(config: Config, command: Command) -> list[str]:
    """Carry out a command, and say what happened."""
    if backend := offline_backend(config):
        with backend:
            outcome = backend.submit(command)
        if not isinstance(command, AlarmWorkChange):
            return summarize(outcome)
        with StoreReader(config.storage) as reader:
            return summarize_work(work_on(reader, command.alarm_id), command.id)
    body = asdict(command)
    body |= {key: to_iso(body[key]) for key in ("until", "time", "new_time") if body.get(key) is not None}
    if isinstance(command, AlarmWorkChange):
        del body["asset"]  # The route finds it from the alarm.
    with _client(config) as client:
        return _request(client, "POST", _ROUTES[type(command)], body)["summary"]


def submit_and_print(config: Config, command: Command) -> None:
    for sentence in submit(config, command):
        print(printable(sentence))


def call(config: Config, method: str, route: str, body: dict[str, Any] | None = None) -> Any:
    """Call a route of the running service as an administrator, and return its answer."""
    with _client(config, Role.ADMINISTRATOR) as client:
        return _request(client, method, route, body)


@contextmanager
def piece_loader(config: Config) -> Iterator[Callable[[ImportPiece], ImportCounts]]:
    """A function that stores a piece of an import."""
    if backend := offline_backend(config):
        with backend:
            yield backend.load_piece
        return
    with _client(config) as client:

        def send(piece: ImportPiece) -> ImportCounts:
            bodies = (part.to_bytes() for part in piece.split(PAYLOAD_BYTES // _VALUE_BYTES))
            answers = (_request(client, "POST", "history/import/columns", body) for body in bodies)
            return sum((ImportCounts(**answer) for answer in answers), ImportCounts())

        yield send


def load_history(config: Config, readings: Sequence[Reading]) -> int:
    """Store past readings and refit their assets; returns how many values were stored."""
    with piece_loader(config) as load_piece:
        return ReadingLoader(load_piece).load(readings, refit=True)


def offline_backend(config: Config) -> OfflineBackend | None:
    """A worker's store is only a copy of the cluster's state, so it is never changed directly."""
    try:
        return None if config.cluster else OfflineBackend(config)
    except StoreBusyError:
        return None


def _client(config: Config, role: Role = Role.OPERATOR) -> httpx.Client:
    token = _token(config, role)
    return httpx.Client(
        base_url=f"{config.http.url}/api/v1/",
        headers={"Authorization": f"Bearer {token}"} if token else {},
        timeout=httpx.Timeout(600, connect=5),
        verify=_trust_only(config.http.cert_file) if config.http.cert_file else True,
        trust_env=False,  # The token must not travel through a proxy.
    )


def _token(config: Config, role: Role) -> str | None:
    """Where tokens are configured, an operator's command needs one of them. The key serves all other cases."""
    http = config.http
    token = (http.operator_token if role is Role.OPERATOR else None) or http.administrator_token
    if token:
        return token.get_secret_value()
    return None if role is Role.OPERATOR and http.has_tokens else read_key(config.storage.path)


def _trust_only(certificate: Path) -> ssl.SSLContext:
    """The service's certificate seldom names the loopback address, so that very certificate is trusted instead."""
    try:
        pem = re.search(r"-+BEGIN CERTIFICATE-+.*?-+END CERTIFICATE-+", certificate.read_text("latin-1"), re.DOTALL)
        context = ssl.create_default_context(cadata=pem[0] if pem else "none")
    except OSError as error:
        raise InputError(f"http.cert_file: can't use {certificate}: {error.strerror}.") from None
    context.check_hostname = False
    context.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


def _request(client: httpx.Client, method: str, route: str, body: dict[str, Any] | bytes | None) -> Any:
    try:
        if isinstance(body, bytes):
            response = client.request(method, route, content=body, headers={"Content-Type": "application/octet-stream"})
        else:
            response = client.request(method, route, json=body)
        answer = response.json()
    except (httpx.HTTPError, json.JSONDecodeError) as error:
        raise UnavailableError(
            f"This goes through the running service or worker, which does not answer at {client.base_url} ({error}). "
            "Check that it runs, and that http.listen is its address."
        ) from error
    if response.status_code in (401, 403):
        raise InputError(
            "The service wants a token: set WEARLINE_HTTP__OPERATOR_TOKEN, or WEARLINE_HTTP__ADMINISTRATOR_TOKEN for "
            "an administrator's command. If it has no tokens, run this as the user that the service runs as."
        )
    if response.is_error:
        raise _ERRORS.get(response.status_code, WearlineError)(answer.get("detail", response.reason_phrase))
    return answer
