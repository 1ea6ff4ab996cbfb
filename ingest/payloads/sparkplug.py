"""Sparkplug B, read as a passive listener."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np
from google.protobuf.message import DecodeError

from ...core import limits
from ..instants import storable
from ..refusal import RefusalError, quoted
from .memory import Memory
from .message import Message, Source, check_count
from .samples import Sample, add_samples
from .sparkplug_schema import Payload

_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by data type
_DATE_TIME = 13
_GOOD = 192
_HOUSEKEEPING = ("Node Control/", "Device Control/", "Properties/", "Node Info/", "Device Info/")
_REBIRTH = "restart the node, or ask it for a rebirth"


class _Session(msgspec.Struct):
    """An edge node's connection. It changes with each message, so it is stored apart from the births."""

    number: int = 0  # raised by each birth and death of the node, which voids all earlier births
    birth_sequence: int | None = None
    sequence: int | None = None


class _Birth(msgspec.Struct):
    session: int
    aliases: dict[int, str] = {}
    metrics: dict[str, tuple[int, str | None]] = {}  # data type and unit


class Sparkplug:
    def __init__(self) -> None:
        self.sessions = Memory("sparkplug-node", _Session)
        self.births = Memory("sparkplug-birth", _Birth)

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
        session = self._follow(node, kind, payload, message)
        if kind == "DDEATH":
            self.births.put(sender, _Birth(session.number))
            message.refuse("offline", f"the Sparkplug device {sender} went offline")
        elif kind != "NDEATH":
            if kind.endswith("BIRTH"):
                self.births.put(sender, _birth(payload, session.number))
            birth = self.births.get(sender)
            samples = _samples(source, message, payload, birth if birth and birth.session == session.number else None)
            labels = {"group": levels[1], "node": levels[3], "device": levels[-1], "asset": levels[-1]}
            add_samples(source, message, samples, lambda folder: labels | {"folder": folder})

    def _follow(self, node: str, kind: str, payload: Any, message: Message) -> _Session:
        session = self.sessions.get(node) or _Session()
        sequence = payload.seq if payload.HasField("seq") else None
        if kind == "NBIRTH":
            session = _Session(session.number + 1, _birth_sequence(payload), sequence)
        elif kind == "NDEATH":
            # The broker can publish the will of an old connection after the birth of a new one.
            if session.birth_sequence in (None, _birth_sequence(payload)) or _birth_sequence(payload) is None:
                session = _Session(session.number + 1)
                message.refuse("offline", f"the Sparkplug node {node} went offline")
        elif sequence is not None:
            if session.sequence is not None and (step := (sequence - session.sequence) % 256) > 1:
                detail = f"{node} jumped from sequence number {session.sequence} to {sequence}"
                message.refuse("sequence_gap", f"{detail}: {step - 1} messages are lost or late; this one is used")
            session.sequence = sequence
        self.sessions.put(node, session)
        return session


def _parse(data: bytes) -> Any:
    try:
        payload = Payload.FromString(data)
        if payload.uuid == "SPBV1.0_COMPRESSED":
            data = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(payload.body, limits.PAYLOAD_BYTES + 1)
            if len(data) > limits.PAYLOAD_BYTES:
                raise RefusalError("too_large", f"more than {limits.PAYLOAD_BYTES:,} bytes once decompressed")
            payload = Payload.FromString(data)
    except (DecodeError, zlib.error, UnicodeDecodeError):
        raise RefusalError("malformed", "the payload is not Sparkplug B protobuf") from None
    check_count(len(payload.metrics))
    return payload


def _birth_sequence(payload: Any) -> int | None:
    return next((each.long_value or each.int_value for each in payload.metrics if each.name == "bdSeq"), None)


def _birth(payload: Any, session: int) -> _Birth:
    birth = _Birth(session)
    for metric in payload.metrics:
        if metric.HasField("alias"):
            birth.aliases[metric.alias] = _text(metric.name)
        for name, member in _members(_text(metric.name), metric):
            birth.metrics[name] = member.datatype, _unit(member)
    return birth


def _text(field: str | bytes) -> str:
    """The runtime hands over bytes where a string is not UTF-8."""
    return field if isinstance(field, str) else field.decode(errors="replace")


def _members(name: str, metric: Any) -> Iterator[tuple[str, Any]]:
    """The metric itself or, for an instance of a template, its members."""
    if len(name) > limits.NAME_LENGTH:
        return
    if not metric.HasField("template_value"):
        yield name, metric
    elif not metric.template_value.is_definition:
        for member in metric.template_value.metrics:
            yield from _members(f"{name}/{_text(member.name)}", member)


def _property(metric: Any, key: str) -> Any:
    properties = metric.properties
    return next((value for name, value in zip(properties.keys, properties.values, strict=False) if name == key), None)


def _unit(metric: Any) -> str | None:
    unit = _property(metric, "engUnit")
    return None if unit is None else _text(unit.string_value)[:50] or None


def _samples(source: Source, message: Message, payload: Any, birth: _Birth | None) -> Iterator[Sample]:
    birth = birth or _Birth(0)
    by_folder = "{folder}" in (source.settings.asset or "")
    for metric in payload.metrics:
        whole = _text(metric.name) or (birth.aliases.get(metric.alias) if metric.HasField("alias") else None)
        if not whole:
            message.refuse("sparkplug", f"no birth certificate names the alias {metric.alias}: {_REBIRTH}")
            continue
        for path, member in _members(whole, metric):
            folder, _, name = path.rpartition("/") if by_folder else ("", "", path)
            datatype, unit = birth.metrics.get(path, (0, None))
            value = _value(member, member.datatype or datatype)
            if value is None or path == "bdSeq" or path.startswith(_HOUSEKEEPING) or not source.wants(name):
                continue
            if (quality := _property(member, "Quality")) is not None and quality.int_value != _GOOD:
                message.refuse("not_a_number", f"{quoted(path)} has the quality {quality.int_value}, not 192 (good)")
                continue
            milliseconds = member.timestamp or metric.timestamp or payload.timestamp
            time = storable(milliseconds * 10**6) if milliseconds else None
            yield Sample(folder, name, value, time, _unit(member) or unit)


def _value(metric: Any, datatype: int) -> float | bool | None:
    if metric.is_null or datatype == _DATE_TIME:
        return None
    if metric.HasField("double_value"):
        return metric.double_value
    if metric.HasField("float_value"):
        return float(str(np.float32(metric.float_value)))  # 4.1, not 4.099999904632568
    if metric.HasField("boolean_value"):
        return metric.boolean_value
    if not (metric.HasField("int_value") or metric.HasField("long_value")):
        return None
    number = metric.int_value or metric.long_value
    if bits := _SIGNED_BITS.get(datatype):  # two's complement, in an unsigned field
        half = 1 << bits - 1
        return (number + half) % (2 * half) - half
    return number
