"""Changes from the command line: through the running service if there is one, or else straight to its store."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import httpx

from ..core.commands import Command, Overhaul
from ..core.config.root import Config
from ..core.errors import InputError, NotFoundError, UnavailableError, WearlineError
from ..core.limits import PAYLOAD_BYTES
from ..core.readings import Reading
from ..core.times import to_iso
from ..service.offline import OfflineStation
from ..storage.database import StoreBusyError
from ..web.summary import summarize

_ERRORS = {404: NotFoundError, 422: InputError, 503: UnavailableError}


def submit(config: Config, command: Command) -> list[str]:
    """Carry out a command, and say what happened."""
    if station := _offline(config):
        with station:
            return summarize(station.submit(command))
    body = asdict(command)
    if body.get("until") is not None:
        body["until"] = to_iso(body["until"])
    with _client(config) as client:
        return _post(client, "overhauls" if isinstance(command, Overhaul) else "alarms/actions", body)["summary"]


def load_history(config: Config, readings: Sequence[Reading]) -> int:
    """Store past readings and refit their assets; returns how many values were stored."""
    if station := _offline(config):
        with station:
            return station.load_history(readings)
    with _client(config) as client:
        return sum(_post(client, "history/import", batch)["stored"] for batch in _batches(readings))


def _offline(config: Config) -> OfflineStation | None:
    """A worker's store is only a copy of the cluster's state, so it is never changed directly."""
    try:
        return None if config.cluster else OfflineStation(config)
    except StoreBusyError:
        return None


def _batches(readings: Sequence[Reading]) -> Iterator[dict[str, Any]]:
    """One asset at a time, in bodies that the service accepts; only its last batch asks for the refit."""
    by_asset: defaultdict[str, list[Reading]] = defaultdict(list)
    for reading in readings:
        by_asset[reading.asset].append(reading)
    for asset, own in by_asset.items():
        rows, size = [], 0
        for reading in own:
            time = None if reading.time is None else to_iso(reading.time)
            row = {"asset": asset, "values": dict(reading.values), "usage": reading.usage, "time": time}
            if size > PAYLOAD_BYTES * 0.9:
                yield {"readings": rows, "refit": False}
                rows, size = [], 0
            rows.append(row)
            size += len(json.dumps(row))
        yield {"readings": rows, "refit": True}


def _client(config: Config) -> httpx.Client:
    token = config.http.operator_token
    return httpx.Client(
        base_url=f"http://{config.http.listen.local}/api/v1/",
        headers={"Authorization": f"Bearer {token.get_secret_value()}"} if token else {},
        timeout=httpx.Timeout(600, connect=5),
        trust_env=False,  # the token must not travel through a proxy
    )


def _post(client: httpx.Client, route: str, body: dict[str, Any]) -> Any:
    try:
        response = client.post(route, json=body)
        answer = response.json()
    except (httpx.HTTPError, json.JSONDecodeError) as error:
        raise UnavailableError(
            f"This goes through the running service or worker, which does not answer at {client.base_url} ({error}). "
            "Check that it runs, and that http.listen is its address."
        ) from error
    if response.status_code in (401, 403):
        raise InputError("The service wants its operator token: set WEARLINE_HTTP__OPERATOR_TOKEN.")
    if response.is_error:
        raise _ERRORS.get(response.status_code, WearlineError)(answer.get("detail", response.reason_phrase))
    return answer
