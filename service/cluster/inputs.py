"""The input stream: each partition's messages from sensors, and the parcels that workers send it."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache
from uuid import uuid4
from zlib import crc32

from msgspec import DecodeError, Struct, msgpack

from ...core.alarms import AlarmKind
from ...core.commands import AlarmAction, Command, Overhaul
from ...core.outcome import Outcome
from ...core.readings import Reading, Reject
from ...core.times import SECOND
from ...storage.codec import pack
from .link import Entry, Headers, Link
from .partitioning import INPUT, topic_of

STREAM = "wearline-input"


class Item(Struct, omit_defaults=True):
    """A reading or a command."""

    reading: Reading | None = None
    overhaul: Overhaul | None = None
    action: AlarmAction | None = None

    @classmethod
    def of(cls, item: Reading | Command) -> Item:
        if isinstance(item, Reading):
            return cls(reading=item)
        return cls(overhaul=item) if isinstance(item, Overhaul) else cls(action=item)

    @property
    def content(self) -> Reading | Command:
        content = self.reading or self.overhaul or self.action
        assert content
        return content


class Heard(Struct, array_like=True):
    """One MQTT message."""

    topic: str
    payload: bytes
    arrival: int
    redelivered: bool = False


class Passed(Struct, array_like=True):
    """An item that was decoded in another partition than its asset's."""

    place: tuple[int, int]
    arrival: int
    item: Item


class Messages(Struct, tag=True):
    messages: list[Heard]


class Forwarded(Struct, tag=True):
    origin: int
    items: list[Passed]


class Submission(Struct, tag=True):
    reply_to: str
    item: Item


class Import(Struct, tag=True):
    reply_to: str
    readings: list[Reading]
    refit: bool


class Trouble(Struct, tag=True):
    kind: AlarmKind
    problem: str | None


class Refused(Struct, tag=True):
    rejects: list[Reject]


class Answer(Struct):
    """To a submission or an import, once it is committed."""

    revision: int = 0
    outcome: Outcome | None = None
    stored: int = 0
    error: str | None = None
    not_found: bool = False


Parcel = Messages | Forwarded | Submission | Import | Trouble | Refused

_decode = msgpack.Decoder(Parcel, strict=False).decode


def parcel_subject(partition: int) -> str:
    return f"{INPUT}.{partition}.parcel"


def once() -> Headers:
    """With these headers a write may be repeated for two minutes, and is stored once."""
    return {"Nats-Msg-Id": uuid4().hex}


def send(link: Link, partitions: Iterable[int], parcel: Parcel) -> None:
    for partition in partitions:
        link.store(parcel_subject(partition), pack(parcel))


def read(link: Link, partition: int, after: int, limit: int) -> list[Entry]:
    return link.read(STREAM, f"{INPUT}.{partition}.>", after, limit)


def unwrap(entry: Entry) -> tuple[Parcel, int]:
    """The content, and when the servers took it: the same for every worker that may come to read it."""
    whole, _, fraction = entry.headers["Nats-Time-Stamp"].removesuffix("Z").partition(".")
    arrival = _second(whole) + int(fraction.ljust(9, "0"))
    _, _, _, kind, *subject = entry.subject.split(".", 4)
    if kind == "mqtt":
        return Messages([Heard(topic_of(subject[0]), entry.data, arrival)]), arrival
    try:
        return _decode(entry.data), arrival
    except DecodeError as error:  # left in the stream, it would stop each worker that took the partition
        return Refused([Reject(arrival, entry.subject, "internal", repr(error), entry.data)]), arrival


def source_of(entry: Entry) -> tuple[int, int] | None:
    """Its number in the servers' MQTT stream, and a checksum of the topics that were being copied from there."""
    if header := entry.headers.get("Nats-Stream-Source"):
        _, number, topics, *_ = header.split(" ")
        return int(number), crc32(topics.encode())
    return None


@lru_cache(maxsize=64)
def _second(text: str) -> int:
    return int(datetime.fromisoformat(text + "Z").timestamp()) * SECOND
