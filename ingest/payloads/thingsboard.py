"""ThingsBoard's telemetry: `{"ts": …, "values": {…}}` from a device, and `{"Device": [those]}` from a gateway."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from ..json_text import parse_json
from .message import Message
from .presets import VendorValue, add_vendor_values, objects, readable_objects
from .source import Source

_NO_TELEMETRY = re.compile(r"(?:^|/)(?:v1/(?:gateway|devices/me)/(?!telemetry$)|v2/(?:a|r|fw|sw)(?:/|$))")
_GATEWAY = re.compile(r"(?:^|/)v1/gateway/")


def read_thingsboard(source: Source, message: Message) -> None:
    """Connections, attributes and commands are passed over, unless the source's topic names them exactly."""
    if message.topic == source.settings.topic or not _NO_TELEMETRY.search(message.topic):
        add_vendor_values(source, message, _values(message, parse_json(message.payload)))


def _values(message: Message, document: Any) -> Iterator[VendorValue]:
    is_gateway_topic = bool(_GATEWAY.search(message.topic))
    for part in objects(document, "a ThingsBoard message"):
        is_gateway = is_gateway_topic or ("values" not in part and all(map(_is_series, part.values())))
        for device, entries in part.items() if is_gateway else [(None, part)]:
            for entry in readable_objects(message, entries, "a device's telemetry"):
                values = entry.get("values")
                values = values if isinstance(values, dict) else {key: entry[key] for key in entry if key != "ts"}
                yield from (VendorValue(device, name, value, entry.get("ts")) for name, value in values.items())


def _is_series(content: Any) -> bool:
    if isinstance(content, dict):
        return isinstance(content.get("values"), dict)
    return isinstance(content, list) and all(isinstance(entry, dict) for entry in content)
