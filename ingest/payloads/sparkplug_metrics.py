"""The values in a Sparkplug B payload, read with what the sender's birth certificate declared."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from ...core import limits
from ..instants import storable
from ..mapping.quality import OPC_GOOD
from ..refusal import RefusalError, quoted
from .message import Message
from .samples import ListedValue
from .source import Source

_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # The keys are Sparkplug's data types.
_DATE_TIME = 13
_HOUSEKEEPING = ("Node Control/", "Device Control/", "Properties/", "Node Info/", "Device Info/")


class Birth(msgspec.Struct):
    session: int = -1  # The aliases are valid only in this session of the node.
    aliases: dict[int, str] = {}
    metrics: dict[str, tuple[int, str | None]] = {}  # This holds each metric's data type and unit.


def read_birth(payload: Any, session: int) -> Birth:
    birth = Birth(session)
    for metric in payload.metrics:
        if metric.HasField("alias"):
            birth.aliases[metric.alias] = _text(metric.name)
        for name, member in _members(_text(metric.name), metric):
            birth.metrics[name] = member.datatype, _unit(member)
    return birth


def name_of(metric: Any, birth: Birth) -> str | None:
    return _text(metric.name) or (birth.aliases.get(metric.alias) if metric.HasField("alias") else None)


def read_samples(source: Source, message: Message, payload: Any, birth: Birth) -> Iterator[ListedValue]:
    by_folder = "{folder}" in (source.settings.asset or "")
    for metric in payload.metrics:
        whole = name_of(metric, birth)
        for path, member in _members(whole, metric) if whole else ():
            folder, _, name = path.rpartition("/") if by_folder else ("", "", path)
            chosen = source.knows(name)
            if not (chosen or (source.wants(name) and not _is_housekeeping(path))):
                source.coverage.hear((name,))
                continue
            datatype, unit = birth.metrics.get(path, (0, None))
            quality = _property(member, "Quality")
            fault = None if quality is None or quality.int_value == OPC_GOOD else f"quality {quality.int_value}"
            try:
                value = None if member.is_null else _number(path, member, member.datatype or datatype)
                if value is None and not (chosen and (fault or not member.is_null)):
                    continue
                if value is None and not fault:
                    value = _as_text(path, member)
                milliseconds = member.timestamp or metric.timestamp or payload.timestamp
                time = storable(milliseconds * 10**6) if milliseconds else None
                yield ListedValue(folder, name, value, time, _unit(member) or unit, fault)
            except RefusalError as refusal:
                message.refuse(refusal.reason, str(refusal))


def _is_housekeeping(path: str) -> bool:
    return path == "bdSeq" or path.startswith(_HOUSEKEEPING)


def _text(field: str | bytes) -> str:
    """The runtime hands over bytes where a string is not UTF-8."""
    return field if isinstance(field, str) else field.decode(errors="replace")


def _members(name: str, metric: Any) -> Iterator[tuple[str, Any]]:
    """The metric itself or, for an instance of a template, its members."""
    if not metric.HasField("template_value") or len(name) > limits.NAME_LENGTH:
        yield name, metric
    elif not metric.template_value.is_definition:
        for member in metric.template_value.metrics:
            yield from _members(f"{name}/{_text(member.name)}", member)


def _property(metric: Any, key: str) -> Any:
    pairs = zip(metric.properties.keys, metric.properties.values, strict=False)
    return next((value for name, value in pairs if name == key and not value.is_null), None)


def _unit(metric: Any) -> str | None:
    unit = _property(metric, "engUnit")
    return None if unit is None else _text(unit.string_value).strip()[:50] or None


def _as_text(path: str, metric: Any) -> str:
    """Gateways declare a register as a string when nobody told them its type."""
    if not metric.HasField("string_value"):
        raise RefusalError("not_a_number", f"{quoted(path)} holds no single number")
    return _text(metric.string_value)


def _number(path: str, metric: Any, datatype: int) -> float | bool | None:
    if metric.HasField("double_value"):
        return metric.double_value
    if metric.HasField("float_value"):
        return float(str(np.float32(metric.float_value)))  # This gives 4.1, and not 4.099999904632568.
    if metric.HasField("boolean_value"):
        return metric.boolean_value
    if datatype == _DATE_TIME or not (metric.HasField("int_value") or metric.HasField("long_value")):
        return None
    number = metric.int_value or metric.long_value
    if bits := _SIGNED_BITS.get(datatype):  # A signed number is sent as two's complement in an unsigned field.
        half = 1 << bits - 1
        return (number + half) % (2 * half) - half
    if not datatype and (metric.int_value >> 31 or metric.long_value >> 63):
        raise RefusalError("sparkplug", f"{quoted(path)} may be negative, and no birth certificate gives its type")
    return number
