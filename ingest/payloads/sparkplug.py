"""Sparkplug B: following each edge node's births, deaths and sequence numbers."""

from __future__ import annotations

from typing import Any

import msgspec
from google.protobuf.message import DecodeError

from ...core.times import SECOND
from ..refusal import RefusalError
from .message import Message, check_count, decompressed
from .samples import add_samples
from .source import Source
from .sparkplug_metrics import Birth, name_of, read_birth, read_samples
from .sparkplug_rebirths import Rebirths
from .sparkplug_schema import Payload
from .stored_map import StoredMap

_REORDER_TIMEOUT = 2 * SECOND  # A clustered broker may swap messages, so a gap gets this time to fill.
_REORDER_DEPTH = 32


class _NodeSession(msgspec.Struct):
    """An edge node's connection. It changes with each message, so it is stored apart from the births."""

    number: int = 0  # Each birth and death of the node raises it, which makes all earlier aliases invalid.
    birth_sequence: int | None = None
    sequence: int | None = None
    missing: list[int] = []  # These recent sequence numbers were skipped.
    unsure: bool = False  # Something is wrong that late messages can't put right.


class Sparkplug:
    def __init__(self) -> None:
        self.sessions = StoredMap("sparkplug-node", _NodeSession)
        self.births = StoredMap("sparkplug-birth", Birth)
        self.rebirths = Rebirths()

    def read(self, source: Source, message: Message) -> None:
        levels = message.topic.split("/")
        kind = levels[2] if len(levels) > 2 else ""
        if levels[1:2] == ["STATE"] or kind in ("NCMD", "DCMD"):
            return
        if kind[1:] not in ("BIRTH", "DATA", "DEATH") or len(levels) != {"N": 4, "D": 5}.get(kind[0]):
            raise RefusalError("sparkplug", "the topic is not spBv1.0/<group>/<message type>/<node>[/<device>]")
        payload = _parse(message.payload)
        node = "/".join([levels[1], levels[3]])
        sender = "/".join([node, *levels[4:]])
        session = _followed(self.sessions.get(node) or _NodeSession(), node, kind, payload, message)
        self.sessions.put(node, session)
        if kind == "DDEATH":
            self.births.put(sender, Birth(metrics=(self.births.get(sender) or Birth()).metrics))
            message.refuse("offline", f"the Sparkplug device {sender} went offline")
        elif kind != "NDEATH":
            if kind.endswith("BIRTH"):
                self.births.put(sender, read_birth(payload, session.number))
            if birth := self._birth_for(sender, session, source, payload, message):
                labels = {"group": levels[1], "node": levels[3], "device": levels[-1], "asset": levels[-1]}
                samples = read_samples(source, message, payload, birth)
                add_samples(source, message, samples, lambda folder: labels | {"folder": folder})
        if source.settings.request_rebirth and (session.unsure or session.missing):
            self.rebirths.want(node, message.now + (0 if session.unsure else _REORDER_TIMEOUT))
        else:
            self.rebirths.cancel(node)

    def _birth_for(
        self, sender: str, session: _NodeSession, source: Source, payload: Any, message: Message
    ) -> Birth | None:
        """What is known of the sender. Types and units outlast a session; aliases do not."""
        birth, asks = self.births.get(sender), source.settings.request_rebirth
        remedy = "a rebirth is requested" if asks else "restart the node, or set request_rebirth = true"
        if birth is None or birth.session != session.number:
            session.unsure = True
            if birth is None and asks:  # The birth will bring these values again, together with their units.
                message.refuse("sparkplug", f"no birth certificate of {sender} is known: {remedy}")
                return None
            birth = Birth(metrics=birth.metrics if birth else {})
        if unnamed := [metric.alias for metric in payload.metrics if not name_of(metric, birth)]:
            session.unsure = True
            aliases = ", ".join(map(str, unnamed[:5])) + ", ..." * (len(unnamed) > 5)
            message.refuse("sparkplug", f"no birth certificate of {sender} names the alias {aliases}: {remedy}")
        return birth


def _followed(session: _NodeSession, node: str, kind: str, payload: Any, message: Message) -> _NodeSession:
    sequence = payload.seq % 256 if payload.HasField("seq") else None
    if kind == "NBIRTH":
        return _NodeSession(session.number + 1, _birth_sequence(payload), sequence)
    if kind == "NDEATH":
        # The broker can publish the will of an old connection after the birth of a new one.
        if session.birth_sequence in (None, _birth_sequence(payload)) or _birth_sequence(payload) is None:
            message.refuse("offline", f"the Sparkplug node {node} went offline")
            return _NodeSession(session.number + 1)
    elif sequence in session.missing:
        session.missing.remove(sequence)
    elif sequence is not None:
        _advance(session, sequence, node, message)
    return session


def _advance(session: _NodeSession, sequence: int, node: str, message: Message) -> None:
    before, session.sequence = session.sequence, sequence
    if before is not None and (lost := (sequence - before) % 256 - 1) > 0:
        detail = f"{node} jumped from sequence number {before} to {sequence}, past {lost} lost or late"
        message.refuse("sequence_gap", f"{detail}; this message is used")
        session.missing += [(before + step + 1) % 256 for step in range(lost)]
    awaited = [each for each in session.missing if (sequence - each) % 256 <= _REORDER_DEPTH]
    session.unsure |= len(awaited) < len(session.missing)
    session.missing = awaited


def _parse(data: bytes) -> Any:
    try:
        payload = Payload.FromString(data)
        if payload.uuid == "SPBV1.0_COMPRESSED":
            payload = Payload.FromString(decompressed(payload.body))
    except (DecodeError, UnicodeDecodeError):
        raise RefusalError("malformed", "the payload is not Sparkplug B protobuf") from None
    check_count(len(payload.metrics))
    return payload


def _birth_sequence(payload: Any) -> int | None:
    return next((each.long_value or each.int_value for each in payload.metrics if each.name == "bdSeq"), None)
