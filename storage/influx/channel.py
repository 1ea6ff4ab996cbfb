"""Feeding InfluxDB from the outbox."""

from __future__ import annotations

import re
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...core.channel import Channel
from ...core.errors import WearlineError
from ...core.outcome import Outcome
from ...core.readings import Reject
from .client import InfluxClient, Reply, identifier, is_missing_database
from .lines import lines_of

if TYPE_CHECKING:
    from ...core.config.storage import InfluxConfig

_PAYLOAD_LINES = 2_000
_REQUEST_LINES = 5_000  # the batch size that InfluxDB recommends
_ABOUT_THE_LINES = (400, 413, 422)
_DROPPED = re.compile(rb" dropped=(\d+)(?: for database|\"|\s*\Z)")


class InfluxChannel(Channel):
    """Writing a point again only replaces it, so whatever may not have arrived is simply sent again.

    >>> from wearline.core import Measurement
    >>> from wearline.core.config.storage import InfluxConfig
    >>> channel = InfluxChannel(InfluxConfig(url="http://localhost:8086"))
    >>> channel.prepare(Outcome([Measurement("dg-1", "oil", 5, 10.0, 4.1)]))
    [b'reading,asset=dg-1,parameter=oil value=4.1,usage=10.0,quality="good" 5']
    """

    name = "influxdb"
    batch = 50

    def __init__(self, config: InfluxConfig) -> None:
        self._client = InfluxClient(config)
        self._client.prepare()

    def prepare(self, outcome: Outcome) -> list[bytes]:
        lines = lines_of(outcome)
        return ["\n".join(lines[at : at + _PAYLOAD_LINES]).encode() for at in range(0, len(lines), _PAYLOAD_LINES)]

    def deliver(self, payloads: Sequence[bytes]) -> list[Reject]:
        lines = b"\n".join(payloads).split(b"\n") if payloads else []
        return [
            reject
            for at in range(0, len(lines), _REQUEST_LINES)
            for reject in self._write(lines[at : at + _REQUEST_LINES])
        ]

    def probe(self) -> str:
        """The server's version, once it has shown that it accepts the credentials. Nothing is written."""
        version = self._client.version()
        try:
            self._client.query('SELECT "value" FROM "reading" WHERE time > now() LIMIT 1')
        except WearlineError as error:
            # 1.x gets its database with the first write, and 3 makes its own.
            if version.lstrip("v").startswith("2") or not is_missing_database(error):
                raise
        return version

    def close(self) -> None:
        self._client.close()

    def _write(self, lines: list[bytes]) -> list[Reject]:
        """Versions differ on whether good lines beside a bad one are written, so halve until the bad stand alone."""
        reply = self._send(b"\n".join(lines))
        if 200 <= reply.status < 300:
            if reply.body.strip():  # InfluxDB 2 answers a wrong path with its web page, as a proxy may with its login
                raise self._client.strange_answer()
            return []
        if not _blames_the_lines(reply):
            raise self._client.refusal(reply)
        if len(lines) == 1 or _all_dropped(reply, len(lines)):
            now = time.time_ns()
            return [Reject(now, self.name, "influxdb_refused", reply.message, line) for line in lines]
        return self._write(lines[: len(lines) // 2]) + self._write(lines[len(lines) // 2 :])

    def _send(self, body: bytes) -> Reply:
        reply = self._client.write(body)
        if reply.status != 404 or not reply.headers.get("x-influxdb-version", "").lstrip("v").startswith("1"):
            return reply
        try:
            self._client.query(f"CREATE DATABASE {identifier(self._client.config.bucket)}", method="POST")
        except WearlineError as error:
            raise self._client.refusal(reply) from error
        return self._client.write(body)


def _blames_the_lines(reply: Reply) -> bool:
    """A 400 may also be about the request, as when HTTP meets an HTTPS port; that must not empty the outbox."""
    if reply.status != 400:
        return reply.status in _ABOUT_THE_LINES
    message = reply.message.lower()
    return any(word in message for word in ("pars", "partial write", "conflict", "line protocol", "retention"))


def _all_dropped(reply: Reply, count: int) -> bool:
    """Spares thousands of requests when a whole batch is refused, as imported history beyond the retention is."""
    return _DROPPED.findall(reply.body)[-1:] == [b"%d" % count]
