"""OPC UA PubSub in JSON (OPC 10000-14), in the encodings of versions 1.04 and 1.05."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from ..json_text import parse_json
from .message import Message, decompressed
from .presets import VendorValue, add_vendor_values, fault_of, objects, readable_objects
from .source import Source

_DATA = (None, "ua-data", "ua-keyframe", "ua-deltaframe", "ua-event")
_HEADER = frozenset(("Payload", "DataSetWriterId", "DataSetWriterName", "MessageType", "MetaDataVersion"))
_DATA_VALUE = frozenset(("Value", "Status", "StatusCode", "SourceTimestamp", "ServerTimestamp"))
_WRAPPING = _DATA_VALUE | {"UaType", "Type", "Body", "Dimensions", "DataType", "TypeId", "Encoding"}
_STATUS_TYPES = (19, "StatusCode")
_NO_TIME = ("0001-01-01", "1601-01-01")
# A field may be named by its node, as in "ns=2;s=OilP". Azure's OPC Publisher writes "http://plant/#s=OilP".
_NODE_PREFIX = re.compile(r"^(?:.*?[;#])??s=")
_WRITER_TOPIC = re.compile(r"(?:^|/)json/data/[^/]+/[^/]+/([^/]+)$")


def read_opcua(source: Source, message: Message) -> None:
    payload = decompressed(message.payload) if message.payload.startswith(b"\x1f\x8b") else message.payload
    add_vendor_values(source, message, _values(source, message, parse_json(payload)))


def _values(source: Source, message: Message, document: Any) -> Iterator[VendorValue]:
    """A publisher may leave out the header of the network message, of the data set messages, or both."""
    for network in objects(document, "an OPC UA message"):
        if network.get("MessageType") not in _DATA:
            continue
        for frame in readable_objects(message, network.get("Messages", network) or [], "Messages"):
            if "NodeId" in frame and "Value" in frame:  # Azure's OPC Publisher sends one such sample for each node.
                extension = objects(frame.get("ExtensionFields") or {}, "ExtensionFields")[0]
                frame = (
                    extension | frame | {"Payload": {str(frame.get("DisplayName") or frame["NodeId"]): frame["Value"]}}
                )
            elif _HEADER.isdisjoint(frame):
                frame = {"Payload": frame}
            if frame.get("MessageType") in _DATA:
                yield from _frame_values(source, message, network, frame)


def _frame_values(
    source: Source, message: Message, network: dict[str, Any], frame: dict[str, Any]
) -> Iterator[VendorValue]:
    named = _WRITER_TOPIC.search(message.topic)
    writers = [frame.get("DataSetWriterName"), frame.get("DataSetWriterId"), named and named[1]]
    writers = [str(writer) for writer in writers if writer not in (None, "")]
    about = network | frame
    labels = {
        "publisher": about.get("PublisherId"),
        "group": about.get("WriterGroupName") or about.get("DataSetWriterGroup"),
    }
    device = next(filter(source.type_name, writers), writers[0] if writers else labels["publisher"])
    parts = tuple((key, str(text)) for key, text in labels.items() if text is not None)
    for payload in readable_objects(message, frame.get("Payload") or [], "Payload"):
        fields = {name: _unwrapped(field) for name, field in payload.items()}
        faults = {name: fault_of(source, "its status", status, "opc_ua") for name, (_, status, _) in fields.items()}
        # The status of a data set holds for all its fields, unless it only sums up theirs.
        shared = None if any(faults.values()) else fault_of(source, "Status", _widened(frame.get("Status")), "opc_ua")
        for name, (value, _, stamp) in fields.items():
            short = _NODE_PREFIX.sub("", name, count=1)
            name_used = short if not source.knows(name) and source.knows(short) else name
            stamp = stamp or _time(frame.get("Timestamp"))
            yield VendorValue(device, name_used, value, stamp, faults[name] or shared, labels=parts)


def _unwrapped(field: Any) -> tuple[Any, Any, Any]:
    """The value, status and time of a DataValue, a Variant or a raw value."""
    status = stamp = None
    while isinstance(field, dict):
        keys = {key for key in field if not key.lower().endswith("picoseconds")}
        if keys and keys <= {"Code", "Symbol"}:  # A status stands in place of a bad value.
            return None, field, stamp
        if _WRAPPING.isdisjoint(keys) or not (
            keys <= _WRAPPING or {"SourceTimestamp", "ServerTimestamp", "StatusCode"} & keys
        ):
            break
        status = field.get("Status", field.get("StatusCode", status))
        stamp = _time(field.get("SourceTimestamp")) or _time(field.get("ServerTimestamp")) or stamp
        inner = field.get("Value", field.get("Body"))
        if field.get("UaType", field.get("Type")) in _STATUS_TYPES:
            return None, inner, stamp
        field = inner
    return field, status, stamp


def _widened(status: Any) -> Any:
    """Some publishers write only the upper 16 bits of a data set's status, as the binary encoding does."""
    return status << 16 if type(status) is int and 0x4000 <= status <= 0xFFFF else status


def _time(stamp: Any) -> Any:
    return None if isinstance(stamp, str) and stamp.startswith(_NO_TIME) else stamp
