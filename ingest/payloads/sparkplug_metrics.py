"""The values in a Sparkplug B payload, read with what the sender's birth certificate declared."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from ...core import limits
from ..instants import storable
from ..refusal import RefusalError, quoted
from .message import Message, Source
from .samples import Sample

_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by data type
_DATE_TIME = 13
_GOOD = 192
_HOUSEKEEPING = ("Node Control/", "Device Control/", "Properties/", "Node Info/", "Device Info/")


class Birth(msgspec.Struct):
    session: int = -1  # the node's session, while the aliases hold
    aliases: dict[int, str] = {}
    metrics: dict[str, tuple[int, str | None]] = {}  # data type and unit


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


def read_samples(source: Source, message: Message, payload: Any, birth: Birth) -> Iterator[Sample]:
    by_folder = "{folder}" in (source.settings.asset or "")
    for metric in payload.metrics:
        whole = name_of(metric, birth)
        for path, member in _members(whole, metric) if whole else ():
            folder, _, name = path.rpartition("/") if by_folder else ("", "", path)
            chosen = source.knows(name)
            if member.is_null or not (chosen or (source.wants(name) and not _is_housekeeping(path))):
                continue
            datatype, unit = birth.metrics.get(path, (0, None))
            try:
                value = _number(path, member, member.datatype or datatype)
                if value is None and not chosen:
                    continue
                _check_quality(path, member)
                milliseconds = member.timestamp or metric.timestamp or payload.timestamp
                time = storable(milliseconds * 10**6) if milliseconds else None
                yield Sample(
                    folder, name, _as_text(path, member) if value is None else value, time, _unit(member) or unit
                )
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


def _check_quality(path: str, metric: Any) -> None:
    if (quality := _property(metric, "Quality")) is not None and quality.int_value != _GOOD:
        raise RefusalError("not_a_number", f"{quoted(path)} has the quality {quality.int_value}, not 192 (good)")


def _as_text(path: str, metric: Any) -> str:
    """Gateways declare a register as a string when nobody told them its type."""
    if not metric.HasField("string_value"):
        raise RefusalError("not_a_number", f"{quoted(path)} holds no single number")
    return _text(metric.string_value)


def _number(path: str, metric: Any, datatype: int) -> float | bool | None:
    if metric.HasField("double_value"):
        return metric.double_value
    if metric.HasField("float_value"):
        return float(str(np.float32(metric.float_value)))  # 4.1, not 4.099999904632568
    if metric.HasField("boolean_value"):
        return metric.boolean_value
    if datatype == _DATE_TIME or not (metric.HasField("int_value") or metric.HasField("long_value")):
        return None
    number = metric.int_value or metric.long_value
    if bits := _SIGNED_BITS.get(datatype):  # two's complement, in an unsigned field
        half = 1 << bits - 1
        return (number + half) % (2 * half) - half
    if not datatype and (metric.int_value >> 31 or metric.long_value >> 63):
        raise RefusalError("sparkplug", f"{quoted(path)} may be negative, and no birth certificate gives its type")
    return number
