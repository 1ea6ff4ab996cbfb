"""What is heard but not configured: topics that no source reads, and names that no type has."""

from __future__ import annotations

import ast
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from typing import Any
from uuid import uuid4

from ...core.config import Config
from ...core.config.sources import SourceConfig
from ...core.errors import InputError, NotFoundError
from ...ingest.decoder import Decoder
from ...ingest.mqtt_client import BulkClient
from ...storage.reader import StoreReader

KEPT_TOPICS, KEPT_NAMES, SAMPLE_BYTES = 200, 200, 65_536
LISTENING_SECONDS = 600
_OWN_PREFIXES = ("wearline/", "$", "_INBOX", "_wearline")
# A second subscription hears every reading again. On a busy broker it therefore listens only now and then.
_BURST_MESSAGES, _BURST_SECONDS, _REST_SECONDS = 2000, 10.0, 60.0
_RETRY_SECONDS = 2.0


@dataclass(frozen=True, slots=True)
class HeardTopic:
    topic: str
    count: int
    time: int
    payload: bytes  # This is the latest payload, cut to SAMPLE_BYTES.


@dataclass(frozen=True, slots=True)
class UnconfiguredValues:
    """An asset that no type claims, or the values of an asset that its type lacks."""

    asset: str
    time: int | None
    values: dict[str, float]
    usage: float | None


class TopicInbox:
    """Overhears the broker on a connection of its own, with no session, so that it can't hold up a reading."""

    def __init__(self, config: Callable[[], Config], *, always: bool) -> None:
        self.problem: str | None = None
        self._config, self._always = config, always
        self._filter, self._until = "#", inf if always else 0.0
        self._topics: OrderedDict[str, HeardTopic] = OrderedDict()
        self._decoder: tuple[Config, Decoder] | None = None
        self._lock = threading.Lock()
        self._wake = threading.Event()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="inbox", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()
        self._thread.join()

    @property
    def listening_to(self) -> str | None:
        return self._filter if time.monotonic() < self._until else None

    def listen(self, topic_filter: str) -> None:
        """Listen for `LISTENING_SECONDS`. An external broker may be busy, so Wearline listens there only on request."""
        config = self._config()
        if config.mqtt.single_connection:
            raise InputError("The inbox needs a second connection, which mqtt.single_connection rules out.")
        if config.cluster and config.cluster.mqtt and topic_filter[:1] in "+#":
            raise InputError('On a cluster\'s own servers, start the filter with a name, as in "plant/#".')
        try:
            SourceConfig(topic=topic_filter)
        except ValueError:
            raise InputError('Write an MQTT filter, such as "plant/#" or "plant/+/data".') from None
        self._filter = topic_filter
        self._until = time.monotonic() + LISTENING_SECONDS
        self._wake.set()

    def topics(self) -> list[HeardTopic]:
        """The one heard last comes first."""
        with self._lock:
            return [heard for heard in reversed(self._topics.values()) if not self._is_read(heard.topic)]

    def sample(self, topic: str) -> HeardTopic:
        with self._lock:
            if topic not in self._topics:
                raise NotFoundError(f"The inbox has no message of {topic!r}.")
            return self._topics[topic]

    def _is_read(self, topic: str) -> bool:
        config = self._config()
        if self._decoder is None or self._decoder[0] is not config:
            self._decoder = config, Decoder(config)
        return self._decoder[1].matches(topic)

    def _keep(self, topic: str, payload: bytes) -> None:
        # A Sparkplug data message can't be read without its birth, so only births are samples.
        if topic.startswith(_OWN_PREFIXES) or not payload or (topic.startswith("spBv1.0/") and "BIRTH/" not in topic):
            return
        with self._lock:
            if len(topic) <= 1024 and not self._is_read(topic):
                before = self._topics.pop(topic, None)
                count = before.count + 1 if before else 1
                self._topics[topic] = HeardTopic(topic, count, time.time_ns(), payload[:SAMPLE_BYTES])
                if len(self._topics) > KEPT_TOPICS:
                    self._topics.popitem(last=False)

    def _run(self) -> None:
        while not self._stopping:
            self._wake.clear()
            if self._always and not self.listening_to:
                self._filter, self._until = "#", inf
            pause = None
            if self.listening_to:
                try:
                    pause = self._overhear(self._filter)
                except (OSError, ValueError) as error:
                    self.problem, pause = f"Can't listen to {self._filter!r}: {error}.", _RETRY_SECONDS
            if not self._stopping:
                self._wake.wait(pause)

    def _overhear(self, topic_filter: str) -> float:
        """Returns the seconds to wait before listening again."""
        broker = self._config().brokers[0]
        client = BulkClient(broker, f"wearline-inbox-{uuid4().hex[:8]}", version_5=broker.protocol == "5")
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.open()
        self.problem = "Connecting to the broker."
        heard, since = 0, time.monotonic()
        try:
            while client.socket() is not None and self.listening_to and not self._wake.is_set():
                client.wait(0.2)
                client.receive()
                client.loop_misc()
                messages, client.inbox.messages = client.inbox.messages, []
                for message in messages:
                    self._keep(message.topic, message.payload)
                if time.monotonic() > since + _BURST_SECONDS:
                    heard, since = 0, time.monotonic()
                heard += sum(not message.retain for message in messages)
                if heard > _BURST_MESSAGES:
                    return _REST_SECONDS
            if client.socket() is None:
                self.problem = f"The broker closed the connection that listened to {topic_filter!r}."
                return _RETRY_SECONDS if self._always else _REST_SECONDS
            return 0.0
        finally:
            client.disconnect()

    def _on_connect(self, client: Any, *_: Any) -> None:
        client.subscribe(self._filter, 0)

    def _on_subscribe(self, _client: Any, _data: Any, _mid: int, reasons: list[Any], _more: Any) -> None:
        refused = any(reason.is_failure for reason in reasons)
        self.problem = f"The broker does not let Wearline subscribe to {self._filter!r}." if refused else None


def heard_names(reader: StoreReader, config: Config) -> list[UnconfiguredValues]:
    """List them from the stored rejects, which outlast a restart and reach every worker. The newest comes first."""
    rows = reader.query(
        """SELECT source, time, payload, max(id) FROM reject WHERE reason IN ('unknown_asset', 'unknown_parameter')
        GROUP BY source, detail ORDER BY 4 DESC LIMIT ?""",
        10 * KEPT_NAMES,
    )
    found: dict[str, UnconfiguredValues] = {}
    for asset, heard_at, payload, _ in rows:
        kind, sample = config.asset_type(asset), _numbers_in(payload)
        known = {"usage", "time", *(kind.parameters if kind else ()), *(kind.all_conditions if kind else ())}
        if values := {name: value for name, value in sample.items() if name not in known}:
            own = found.setdefault(asset, UnconfiguredValues(asset, heard_at, {}, sample.get("usage")))
            own.values.update(values | own.values)
    return list(found.values())[:KEPT_NAMES]


def _numbers_in(payload: bytes) -> dict[str, float]:
    """The engine keeps a refused reading as the text of a dictionary, which may have been cut short."""
    with suppress(ValueError, SyntaxError, AttributeError, MemoryError, RecursionError):
        text = payload.decode()
        fields = ast.literal_eval(text if text.endswith("}") else text.rpartition(", '")[0] + "}")
        return {name: value for name, value in fields.items() if isinstance(value, int | float)}
    return {}
