"""MQTT messages to readings."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

from ..core import limits
from ..core.commands import Overhaul
from ..core.config import Config
from ..core.config.sources import SourceConfig
from ..core.readings import Reading, Reject
from .payloads.line_protocol import read_lines
from .payloads.memory import Memory
from .payloads.message import Message, Source
from .payloads.overhauls import Overhauls
from .payloads.plain import read_plain
from .payloads.senml import read_senml
from .payloads.shortcuts import Shortcut, Shortcuts
from .refusal import RefusalError
from .topics import TopicPattern, without_overlap

if TYPE_CHECKING:
    from .payloads.sparkplug import Sparkplug
    from .payloads.sparkplug_rebirths import Rebirths

Reader = Callable[[Message], None]

_NATIVE = ("wearline/readings/{asset}", "wearline/readings/{asset}/{parameter}", "wearline/readings")
_LONGEST_TOPIC = 1024
_USUAL_BYTES = 4096


class _Route(NamedTuple):
    read: Reader
    levels: Mapping[str, str]
    shortcut: Shortcut | None


class Decoder:
    """Reads Wearline's own topics and the configured sources. Not thread-safe.

    >>> decoder = Decoder(Config.model_validate({"types": {"default": {}}}))
    >>> decoder.decode("wearline/readings/dg-1/oil_pressure", b"4.1", now=0)[0].values
    {'oil_pressure': 4.1}
    """

    def __init__(self, config: Config) -> None:
        overhauls = Overhauls(config)
        self._memories: list[Memory[Any]] = [overhauls.memory]
        self._rebirths: Rebirths | None = None
        self._routes: list[tuple[TopicPattern, Reader]] = [(TopicPattern("wearline/overhauls/{asset}"), overhauls.read)]
        own = [
            (TopicPattern(each.topic), self._reader(config, each, place)) for place, each in enumerate(config.sources)
        ]
        self._shortcuts = Shortcuts(config)
        self._native = native = partial(read_plain, Source(config, SourceConfig(topic="wearline/readings/#")))
        # A source may redefine a readings topic, but a catch-all must swallow neither those nor our own output.
        self._routes += [route for route, each in zip(own, config.sources, strict=True) if _is_ours(each.topic)]
        self._routes += [(TopicPattern(topic), native) for topic in _NATIVE]
        self._routes += [(TopicPattern("wearline/readings/#"), _refuse_topic), (TopicPattern("wearline/#"), _ignore)]
        self._routes += own
        self._route = lru_cache(maxsize=65_536)(self._find_route)
        self.topics = without_overlap(
            ["wearline/readings/#", "wearline/overhauls/+", *(source.filter for source in config.sources)]
        )

    def decode(
        self, topic: str, payload: bytes, now: int, redelivered: bool = False
    ) -> list[Reading | Overhaul | Reject]:
        """Never raises: what can't be used comes back as a Reject, beside whatever could."""
        if len(payload) <= _USUAL_BYTES and len(topic) <= _LONGEST_TOPIC:
            shortcut = self._route(topic).shortcut
            if shortcut and (reading := shortcut(payload, redelivered)):
                return [reading]
        message = Message(topic, payload, now, redelivered)
        try:
            if len(payload) > limits.PAYLOAD_BYTES:
                raise RefusalError("too_large", f"the payload is larger than {limits.PAYLOAD_BYTES:,} bytes")
            if len(topic) > _LONGEST_TOPIC:
                raise RefusalError("too_large", f"the topic is longer than {_LONGEST_TOPIC:,} characters")
            read, message.levels, _ = self._route(topic)
            read(message)
        except RefusalError as refusal:
            message.refuse(refusal.reason, str(refusal))
        except Exception as error:  # the broker would redeliver a message that stopped the service, for ever
            message.items.append(Reject(now, topic, "internal", repr(error), payload))
        return message.items

    def take_changes(self) -> dict[str, bytes]:
        """State to commit together with what was decoded since the last call."""
        return {key: data for memory in self._memories for key, data in memory.take_changes().items()}

    def take_requests(self, now: int) -> list[tuple[str, bytes]]:
        """Topics and payloads to publish with QoS 0, unretained. Call it at least every second."""
        return [] if self._rebirths is None else self._rebirths.take(now)

    def restore(self, key: str, data: bytes) -> None:
        for memory in self._memories:
            if key.startswith(memory.prefix):
                memory.restore(key, data)

    def _find_route(self, topic: str) -> _Route:
        for pattern, read in self._routes:
            if (levels := pattern.match(topic)) is not None:
                return _Route(read, levels, self._shortcuts.find(levels) if read is self._native else None)
        return _Route(_ignore, {}, None)  # a subscription was widened to avoid an overlap

    def _reader(self, config: Config, settings: SourceConfig, place: int) -> Reader:
        source = Source(config, settings, f"sources.{place}")
        if settings.format != "sparkplug":
            return partial({"json": read_plain, "senml": read_senml, "line": read_lines}[settings.format], source)
        return partial(self._sparkplug.read, source)

    @cached_property
    def _sparkplug(self) -> Sparkplug:
        from .payloads.sparkplug import Sparkplug  # protobuf loads only where it is needed

        sparkplug = Sparkplug()
        self._memories += [sparkplug.sessions, sparkplug.births]
        self._rebirths = sparkplug.rebirths
        return sparkplug


def _is_ours(topic: str) -> bool:
    return topic.startswith("wearline/readings/")


def _ignore(message: Message) -> None:
    return


def _refuse_topic(message: Message) -> None:
    message.refuse("bad_name", "publish to wearline/readings/<asset> or wearline/readings/<asset>/<parameter>")
