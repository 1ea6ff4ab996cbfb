"""Brings into the input stream what the servers don't put there themselves."""

from __future__ import annotations

import socket
import threading
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress

from nats.aio.msg import Msg

from ...core.errors import UnavailableError
from ...core.limits import PAYLOAD_BYTES
from ...ingest.mqtt import Subscriber
from ...ingest.mqtt_packets import Packet
from ...storage.codec import pack, unpack
from ..loop import SUBSCRIPTIONS
from ..resends import Resends
from . import bucket, inputs
from .inputs import Heard
from .leases import Lease
from .link import Link
from .node import Node
from .partitioning import subject_of, topic_of

_REQUESTS = "_wearline.requests"
_POLL = 0.05
_MOST_WAITING = 100_000


def send_requests(node: Node, requests: Iterable[tuple[str, bytes]]) -> None:
    """What a decoder asks of a sensor. It asks again if need be, so a request may be lost."""
    for topic, payload in requests:
        with suppress(UnavailableError):
            if node.config.mqtt.url:
                node.link.tell(_REQUESTS, pack(Heard(topic, payload, 0)))
            else:
                node.link.tell(subject_of(topic), payload)


class Relay(threading.Thread):
    """It stores only while its lease is certain: what it heard otherwise, its successor may have heard too."""

    def __init__(self, node: Node, lease: Lease) -> None:
        super().__init__(name="relay", daemon=True)
        self.stopping = threading.Event()
        self._node, self._lease = node, lease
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
            if self._lease.is_certain:
                with suppress(UnavailableError):
                    self._node.link.store(subject, data, headers)
                    return True
            if self.stopping.wait(_POLL):
                return False

    def _take_overheard(self) -> list[Heard]:
        return [self._overheard.popleft() for _ in range(len(self._overheard))]


class BrokerRelay(Relay):
    """From the user's own broker, which is acknowledged only once the cluster has the message."""

    def __init__(self, node: Node, lease: Lease, topics: Sequence[str]) -> None:
        super().__init__(node, lease)
        saved = node.reader.state(SUBSCRIPTIONS)
        self._subscriptions = frozenset(unpack(saved, list[str]) if saved else ())
        self._subscriber = Subscriber(node.config.mqtt, topics, self._subscriptions)

    @property
    def problem(self) -> str | None:
        return self._subscriber.problem

    def run(self) -> None:
        link, resends = self._node.link, Resends()
        requests = link.run(link.client.subscribe(_REQUESTS, cb=self._on_request))
        never_rung, button = socket.socketpair()
        with closing(self._subscriber) as subscriber, never_rung, button:
            while not self.stopping.is_set():
                if not self._lease.is_certain:  # connecting again would throw its successor off the broker
                    self.stopping.wait(_POLL)
                    continue
                packets = subscriber.poll(_POLL, never_rung)
                if self._store(_unheard(packets, resends)):
                    subscriber.acknowledge(packets)
                subscriber.send([(request.topic, request.payload) for request in self._take_overheard()])
                with suppress(UnavailableError):
                    self._keep_subscriptions()
        with suppress(UnavailableError):
            link.run(requests.unsubscribe())

    def _keep_subscriptions(self) -> None:
        """So that a later relay can end those that are no longer configured."""
        if self._subscriptions != (current := self._subscriber.subscriptions):
            self._node.link.store(*bucket.state_writes({SUBSCRIPTIONS: pack(sorted(current))})[0])
            self._subscriptions = current

    async def _on_request(self, message: Msg) -> None:
        self._overheard.append(unpack(message.data, Heard))


class QosZeroRelay(Relay):
    """The servers store no message of QoS 0, so those are overheard. As MQTT allows, some may be lost."""

    def run(self) -> None:
        assert self._node.config.cluster
        # On a connection of its own, since a flood of messages or a topic that the client can't parse breaks it.
        with suppress(UnavailableError), Link(self._node.config.cluster) as link:
            for subject in self._node.partitioning.subjects():
                link.run(link.client.subscribe(subject, cb=self._on_message))
            while not (self.stopping.wait(_POLL) or link.client.is_closed):
                self._store(self._take_overheard())
        self._store(self._take_overheard())

    async def _on_message(self, message: Msg) -> None:
        if (message.headers or {}).get("Nmqtt-Pub", "0")[:1] == "0":
            payload = message.data[: PAYLOAD_BYTES + 1]  # enough to be refused as too large
            self._overheard.append(Heard(topic_of(message.subject), payload, time.time_ns()))


def _unheard(packets: Sequence[Packet], resends: Resends) -> list[Heard]:
    """A message marked as a duplicate keeps its mark, since the previous relay may have stored it."""
    marked, now = {packet.mid for packet in packets if packet.dup}, time.time_ns()
    fresh = resends.sift(packets)
    resends.take_changes()  # keeps its log short
    return [Heard(p.topic, p.payload, now + place, p.retain or p.mid in marked) for place, p in enumerate(fresh)]
