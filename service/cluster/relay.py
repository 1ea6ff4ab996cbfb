"""Brings into the input stream what the servers don't put there themselves."""

from __future__ import annotations

import logging
import socket
import threading
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress

from nats.aio.msg import Msg
from nats.aio.subscription import Subscription

from ...core.errors import UnavailableError
from ...ingest.mqtt import Subscriber
from ...ingest.mqtt_packets import Packet
from ...storage.codec import pack, unpack
from ..resends import Resends
from . import bucket, inputs
from .inputs import Heard
from .node import Node
from .partitioning import subject_of, topic_of

_REQUESTS = "_wearline.requests"
_POLL = 0.05
_MOST_WAITING = 100_000

log = logging.getLogger(__name__)


def send_requests(node: Node, requests: Iterable[tuple[str, bytes]]) -> None:
    """What a decoder asks of a sensor. It asks again if need be, so a request may be lost."""
    for topic, payload in requests:
        with suppress(UnavailableError):
            if node.config.mqtt.url:
                node.link.tell(_REQUESTS, pack(Heard(topic, payload, 0)))
            else:
                node.link.tell(subject_of(topic), payload)


class Relay(threading.Thread):
    def __init__(self, node: Node) -> None:
        super().__init__(name="relay", daemon=True)
        self.stopping = threading.Event()
        self._node = node
        self._overheard: deque[Heard] = deque(maxlen=_MOST_WAITING)

    @property
    def problem(self) -> str | None:
        return None

    def _store(self, messages: Sequence[Heard]) -> bool:
        """False if told to stop first."""
        by_partition: dict[int, list[Heard]] = defaultdict(list)
        for heard in messages:
            by_partition[self._node.partitioning.of_topic(heard.topic)].append(heard)
        return all(
            self._store_once(inputs.parcel_subject(partition), data)
            for partition, own in by_partition.items()
            for data in bucket.in_pieces(own, lambda some: pack(inputs.Messages(list(some))))
        )

    def _store_once(self, subject: str, data: bytes) -> bool:
        headers = inputs.once()
        while True:
            try:
                self._node.link.store(subject, data, headers)
            except UnavailableError:
                if self.stopping.wait(_POLL):
                    return False
            else:
                return True

    def _take_overheard(self) -> list[Heard]:
        return [self._overheard.popleft() for _ in range(len(self._overheard))]


class BrokerRelay(Relay):
    """From the user's own broker, which is acknowledged only once the cluster has the message."""

    def __init__(self, node: Node, topics: Sequence[str]) -> None:
        super().__init__(node)
        self._subscriber = Subscriber(node.config.mqtt, topics)

    @property
    def problem(self) -> str | None:
        return self._subscriber.problem

    def run(self) -> None:
        link, resends = self._node.link, Resends()
        requests = link.run(link.client.subscribe(_REQUESTS, cb=self._on_request))
        never_rung, button = socket.socketpair()
        with closing(self._subscriber) as subscriber, never_rung, button:
            while not self.stopping.is_set():
                packets = subscriber.poll(_POLL, never_rung)
                if self._store(_unheard(packets, resends)):
                    subscriber.acknowledge(packets)
                subscriber.send([(request.topic, request.payload) for request in self._take_overheard()])
        _unsubscribe(self._node, [requests])

    async def _on_request(self, message: Msg) -> None:
        self._overheard.append(unpack(message.data, Heard))


class QosZeroRelay(Relay):
    """The servers store no message of QoS 0, so those are overheard. As MQTT allows, some may be lost."""

    def run(self) -> None:
        link, subjects = self._node.link, self._node.partitioning.subjects()
        subscriptions = [link.run(link.client.subscribe(subject, cb=self._on_message)) for subject in subjects]
        while not self.stopping.wait(_POLL):
            self._store(self._take_overheard())
        _unsubscribe(self._node, subscriptions)
        self._store(self._take_overheard())

    async def _on_message(self, message: Msg) -> None:
        if (message.headers or {}).get("Nmqtt-Pub", "0")[:1] == "0":
            self._overheard.append(Heard(topic_of(message.subject), message.data, time.time_ns()))


def _unheard(packets: Sequence[Packet], resends: Resends) -> list[Heard]:
    """A message marked as a duplicate keeps its mark, since the previous relay may have stored it."""
    marked, now = {packet.mid for packet in packets if packet.dup}, time.time_ns()
    fresh = resends.sift(packets)
    resends.take_changes()  # keeps its log short
    return [Heard(p.topic, p.payload, now + place, p.retain or p.mid in marked) for place, p in enumerate(fresh)]


def _unsubscribe(node: Node, subscriptions: Iterable[Subscription]) -> None:
    for subscription in subscriptions:
        with suppress(UnavailableError):
            node.link.run(subscription.unsubscribe())
