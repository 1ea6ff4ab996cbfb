"""Kepware's IoT Gateway: `{"timestamp": …, "values": [{"id": "Channel.Device.Tag", "v": …, "q": true, "t": …}]}`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ..json_text import parse_json
from ..mapping.quality import code_of
from .message import Message
from .presets import VendorValue, add_vendor_values, fault_of, objects, readable_objects
from .source import Source

# The standard template's keys come first. The others are the variables' own names, which advanced templates often use.
_NAME, _VALUE = ("id", "tagname", "tag", "name"), ("v", "tagvalue", "value")
_QUALITY, _TIME = ("q", "tagquality", "quality", "s"), ("t", "tagtimestamp", "timestamp", "ts")


def read_kepware(source: Source, message: Message) -> None:
    add_vendor_values(source, message, _values(source, message, parse_json(message.payload)))


def _values(source: Source, message: Message, document: Any) -> Iterator[VendorValue]:
    for batch in map(_lowered, objects(document, "a Kepware message")):
        for item in map(_lowered, readable_objects(message, _first(batch, ("values", "readresults"), batch), "values")):
            tag = _first(item, _NAME)
            if not isinstance(tag, str):
                message.refuse("malformed", 'a Kepware message has "values", each with an "id" and a "v"')
                continue
            quality = _first(item, _QUALITY)
            fault = fault_of(source, "q", quality, "flag" if code_of(quality) == 1 else "opc_da")
            stamp = _first(item, _TIME) or batch.get("timestamp")  # A tag that was never read has the time 0.
            channel, device, name = _parts(source, tag)
            # Tags such as _System and _Statistics are Kepware's own.
            if source.knows(name) or not (name.startswith("_") or tag.startswith("_")):
                yield VendorValue(device, name, _first(item, _VALUE), stamp, fault, labels=(("channel", channel),))


def _parts(source: Source, tag: str) -> tuple[str | None, str | None, str]:
    """The channel, the device and the name by which the configuration knows the tag. An alias has no channel."""
    levels = tag.split(".", 2)
    channel, device, rest = [None] * (3 - len(levels)) + levels
    return channel, device, tag if source.settings.tag or source.knows(tag) else str(rest)


def _lowered(item: dict[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in item.items()}


def _first(item: dict[str, Any], keys: tuple[str, ...], default: Any = None) -> Any:
    return next((item[key] for key in keys if key in item), default)
