"""The input stream. It holds each partition's messages from sensors, and what the workers send to it."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache
from typing import Any
from uuid import uuid4
from zlib import crc32

from msgspec import DecodeError, Struct, msgpack

from ...core.alarms import AlarmKind
from ...core.commands import AlarmAction, AlarmWorkChange, AmendOverhaul, Command, Overhaul, SendReport, StrikeReading
from ...core.outcome import Outcome
from ...core.readings import Reading, Reject
from ...core.times import SECOND
from ...storage.codec import pack
from ..import_pieces import ImportCounts
from .link import Headers, Link, StreamEntry
from .partitioning import INPUT, topic_of

STREAM = "wearline-input"

_COMMAND_FIELDS = {
    Overhaul: "overhaul",
    AlarmAction: "action",
    AmendOverhaul: "amendment",
    StrikeReading: "strike",
    AlarmWorkChange: "work",
    SendReport: "report",
}


class ReadingOrCommand(Struct, omit_defaults=True):
    """A reading or a command."""

    reading: Reading | None = None
    overhaul: Overhaul | None = None
    action: AlarmAction | None = None
    amendment: AmendOverhaul | None = None
    strike: StrikeReading | None = None
    work: AlarmWorkChange | None = None
    report: SendReport | None = None

    @classmethod
    def of(cls, item: Reading | Command) -> ReadingOrCommand:
        if isinstance(item, Reading):
            return cls(reading=item)
        content: Any = item
        return cls(**{_COMMAND_FIELDS[type(item)]: content})

    @property
    def content(self) -> Reading | Command:
        return self.reading or next(filter(None, (getattr(self, name) for name in _COMMAND_FIELDS.values())))


class MqttMessage(Struct, array_like=True):
    """One MQTT message."""

    topic: str
    payload: bytes
    arrival: int
    redelivered: bool = False


class ForwardedItem(Struct, array_like=True):
    """An item that was decoded in another partition than its asset's."""

    place: tuple[int, int]
    arrival: int
    item: ReadingOrCommand


# The tags are part of the stored format, so they stay when a class is renamed.
class MessageBatch(Struct, tag="Messages"):
    messages: list[MqttMessage]


class ForwardedBatch(Struct, tag="Forwarded"):
    origin: int
    items: list[ForwardedItem]
    setup: int = 0  # The revision of the configuration by which they were read. The receiver must not be behind it.


class Submission(Struct, tag="Submission"):
    reply_to: str
    item: ReadingOrCommand


class PieceRequest(Struct, tag="ImportPiece"):
    reply_to: str
    piece: bytes  # It is an `ImportPiece`, which has a version of its own.


class ImportRequest(Struct, tag="Import"):
    """Only an earlier release sends these, but one may still wait in the stream."""

    reply_to: str
    readings: list[Reading]
    refit: bool


class FaultReport(Struct, tag="Trouble"):
    kind: AlarmKind
    problem: str | None


class RejectBatch(Struct, tag="Refused"):
    rejects: list[Reject]


class CommandReply(Struct):
    """The reply to a submission or an import. It is sent after the commit."""

    revision: int = 0
    outcome: Outcome | None = None
    stored: int = 0
    imported: ImportCounts = ImportCounts()
    error: str | None = None
    not_found: bool = False


AwaitedInput = Submission | PieceRequest | ImportRequest
PartitionInput = MessageBatch | ForwardedBatch | AwaitedInput | FaultReport | RejectBatch

_decode = msgpack.Decoder(PartitionInput, strict=False).decode


def input_subject(partition: int) -> str:
    return f"{INPUT}.{partition}.parcel"


def once() -> Headers:
    """With these headers a write may be repeated for two minutes, and is stored once."""
    return {"Nats-Msg-Id": uuid4().hex}


def send(link: Link, partitions: Iterable[int], content: PartitionInput) -> None:
    for partition in partitions:
        link.store(input_subject(partition), pack(content))


def read(link: Link, partition: int, after: int, limit: int) -> list[StreamEntry]:
    return link.read(STREAM, f"{INPUT}.{partition}.>", after, limit)


def unwrap(entry: StreamEntry) -> tuple[PartitionInput, int]:
    """An entry's content, and the time at which the servers stored it. Every worker sees the same time."""
    whole, _, fraction = entry.headers["Nats-Time-Stamp"].removesuffix("Z").partition(".")
    arrival = _second(whole) + int(fraction.ljust(9, "0"))
    _, _, _, kind, *subject = entry.subject.split(".", 4)
    if kind == "mqtt":
        return MessageBatch([MqttMessage(topic_of(subject[0]), entry.data, arrival)]), arrival
    try:
        return _decode(entry.data), arrival
    except DecodeError as error:  # It becomes a reject, since raising would stop every worker that takes the partition.
        return RejectBatch([Reject(arrival, entry.subject, "internal", repr(error), entry.data)]), arrival


def source_of(entry: StreamEntry) -> tuple[int, int] | None:
    """The entry's number in the servers' MQTT stream, and a checksum of the topics then being copied from there."""
    if header := entry.headers.get("Nats-Stream-Source"):
        _, number, topics, *_ = header.split(" ")
        return int(number), crc32(topics.encode())
    return None


@lru_cache(maxsize=64)
def _second(text: str) -> int:
    return int(datetime.fromisoformat(text + "Z").timestamp()) * SECOND
