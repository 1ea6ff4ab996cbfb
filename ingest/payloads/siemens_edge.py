"""Siemens Industrial Edge's Common Databus format. Values come by number, and a metadata message names them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import msgspec

from ..json_text import parse_json
from ..refusal import RefusalError, checked_name, quoted
from .message import Message
from .presets import VendorValue, add_vendor_values, fault_of, objects, readable_objects
from .source import Source
from .stored_map import StoredMap

_DATA_TOPIC = re.compile(r"/dp/r/([^/]+)(?:/(.+))?")
# These topics carry status, or values that an app writes to a PLC.
_NO_READINGS = re.compile(r"(?:^|/)ie/(?:[^dm/]+/|d/.*/dp/w/)")


class DataPoints(msgspec.Struct):
    """One collection of a connection."""

    connection: str
    version: str | None  # It changes whenever the numbers of the data points may have changed.
    names: dict[str, str]


class SiemensEdge:
    def __init__(self) -> None:
        self.collections = StoredMap("siemens-edge", DataPoints)  # The key is the topic of the collection's values.

    def read(self, source: Source, message: Message) -> None:
        if _NO_READINGS.search(message.topic) or (not message.payload and "ie/m/" in message.topic):
            return
        for document in objects(parse_json(message.payload), "an Industrial Edge message"):
            if "connections" in document:
                self._note_names(message.topic, document)
            elif "vals" in document or "records" in document:
                add_vendor_values(source, message, self._values(source, message, document))
            else:
                raise RefusalError("malformed", 'an Industrial Edge message has "vals", "records" or "connections"')

    def _note_names(self, topic: str, metadata: dict[str, Any]) -> None:
        # A bridge may add levels in front of every topic.
        bridge = topic.partition("ie/m/")[0] if "ie/m/" in topic else ""
        version = None if metadata.get("hashVersion") is None else str(metadata["hashVersion"])[:50]
        for connection in objects(metadata["connections"], "connections"):
            for collection in objects(connection.get("dataPoints") or [], "dataPoints"):
                name = checked_name(connection.get("name"), "connection")
                usual = f"{topic.replace('ie/m/', 'ie/d/', 1)}/r/{name}/{collection.get('name', 'default')}"
                own = f"{bridge}{collection['topic']}" if "topic" in collection else usual
                names = {
                    checked_name(point.get("id"), "data point"): checked_name(point.get("name"), "data point")
                    for point in objects(collection.get("dataPointDefinitions") or [], "dataPointDefinitions")
                }
                for key in {own, usual}:
                    self.collections.put(checked_name(key, "topic"), DataPoints(name, version, names))

    def _values(self, source: Source, message: Message, document: dict[str, Any]) -> Iterator[VendorValue]:
        known, levels = self.collections.get(message.topic), _DATA_TOPIC.search(message.topic)
        device = known.connection if known else levels and levels[1]
        version = document.get("mdHashVer")
        is_outdated = known is not None and None not in (version, known.version) and str(version) != known.version
        names = known.names if known and not is_outdated else {}
        labels = (("collection", levels and levels[2]),)
        unnamed, is_read = [], False
        for record in readable_objects(message, document.get("records", document), "records"):
            for item in readable_objects(message, record.get("vals") or [], "vals"):
                number = str(item.get("id"))
                is_read |= source.knows(number)
                if number not in names and not source.knows(number):
                    unnamed.append(number)
                    continue
                fault = fault_of(source, "qc", item.get("qc"), "siemens")
                name, stamp = number if source.knows(number) else names[number], item.get("ts") or record.get("ts")
                yield VendorValue(device, name, item.get("val"), stamp or document.get("ts"), fault, labels=labels)
        if unnamed and not is_read:
            cause = "the metadata is of another version" if is_outdated else "no metadata names it"
            advice = f"Wearline needs the retained message on {source.settings.metadata_filter or 'ie/m/#'}"
            message.refuse("no_metadata", f"the data point {quoted(unnamed[0])} can't be read: {cause}. {advice}")
