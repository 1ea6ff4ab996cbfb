"""The reader of each `format`, and what the formats remember."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from .kepware import read_kepware
from .line_protocol import read_lines
from .message import Message
from .opcua import read_opcua
from .plain import PlainReader
from .senml import read_senml
from .siemens_edge import SiemensEdge
from .signalk import SignalK
from .source import Source
from .stored_map import StoredMap
from .thingsboard import read_thingsboard

if TYPE_CHECKING:
    from .sparkplug import Sparkplug

Reader = Callable[[Message], None]


class Formats:
    def __init__(self) -> None:
        siemens, signalk = SiemensEdge(), SignalK()
        self.stored_maps: list[StoredMap[Any]] = [siemens.collections, signalk.units]
        self._sparkplug: Sparkplug | None = None
        self._readers: dict[str, Callable[[Source, Message], None]] = {
            "senml": read_senml,
            "line": read_lines,
            "kepware": read_kepware,
            "opcua": read_opcua,
            "thingsboard": read_thingsboard,
            "signalk": signalk.read,
            "siemens_edge": siemens.read,
        }

    def reader(self, source: Source) -> Reader:
        if source.settings.format == "json":
            return PlainReader(source)
        if source.settings.format == "sparkplug" and self._sparkplug is None:
            from .sparkplug import Sparkplug  # protobuf is loaded only when it is needed.

            self._sparkplug = Sparkplug()
            self.stored_maps += [self._sparkplug.sessions, self._sparkplug.births]
            self._readers["sparkplug"] = self._sparkplug.read
        return partial(self._readers[source.settings.format], source)

    def take_requests(self, now: int) -> list[tuple[str, bytes]]:
        return [] if self._sparkplug is None else self._sparkplug.rebirths.take(now)
