"""One message, and the readings and rejects that have been decoded from it."""

from __future__ import annotations

import zlib
from collections.abc import Mapping

from ...core import limits
from ...core.commands import Overhaul
from ...core.readings import Reading, Reject
from ..refusal import Reason, RefusalError


class Message:
    __slots__ = ("_refusals", "devices", "items", "levels", "now", "payload", "redelivered", "topic")

    def __init__(self, topic: str, payload: bytes, now: int, redelivered: bool) -> None:
        self.topic = topic
        self.payload = payload
        self.now = now
        self.redelivered = redelivered
        self.levels: Mapping[str, str] = {}
        self.items: list[Reading | Overhaul | Reject] = []
        self.devices: dict[tuple[str, str], str] = {}  # This notes which device gave each asset's parameter.
        self._refusals = 0

    def refuse(self, reason: Reason, detail: str) -> None:
        self._refusals += 1
        if self._refusals == limits.MESSAGE_REJECTS:
            detail += " (further faults of this message are not listed)"
        if self._refusals <= limits.MESSAGE_REJECTS:
            self.items.append(Reject(self.now, self.topic, reason, detail, self.payload))

    def text(self) -> str:
        try:
            return self.payload.decode("utf-8-sig").rstrip("\0")  # Firmware often sends the NUL that ends a C string.
        except UnicodeDecodeError:
            raise RefusalError("malformed", "the payload is not UTF-8 text") from None


def check_count(records: int) -> None:
    if records > limits.MESSAGE_RECORDS:
        raise RefusalError("too_large", f"a message holds at most {limits.MESSAGE_RECORDS:,} records; split the batch")


def decompressed(body: bytes) -> bytes:
    """The content of gzip or zlib data."""
    stream = zlib.decompressobj(zlib.MAX_WBITS | 32)
    try:
        data = stream.decompress(body, limits.PAYLOAD_BYTES + 1)
    except zlib.error:
        raise RefusalError("malformed", "the compressed body is damaged") from None
    if len(data) > limits.PAYLOAD_BYTES:
        raise RefusalError("too_large", f"more than {limits.PAYLOAD_BYTES:,} bytes once decompressed")
    if not stream.eof:
        raise RefusalError("malformed", "the compressed body is cut short")
    return data
