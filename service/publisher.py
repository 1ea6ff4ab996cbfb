"""Publishing to the broker, with confirmation."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any
from uuid import uuid4

from paho.mqtt.client import Client
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from ..core.config.mqtt import MqttConfig
from ..core.errors import UnavailableError
from ..ingest.mqtt_client import KEEPALIVE, UNSUPPORTED_VERSION, BulkClient, tries_version_5
from ..ingest.mqtt_packets import Packet, publication

_PATIENCE = 10.0  # seconds with no answer
_IN_FLIGHT = 100
_REFUSAL = 0x80  # and every higher reason code


class Publisher:
    """A QoS 1 client for one thread. It connects when first used, and again after a failure.

    It prefers MQTT 5, since only that version says what the broker allows, and when it refuses a message.
    """

    def __init__(self, config: MqttConfig) -> None:
        self._config = config
        self._version_5 = tries_version_5(config)
        self._client: BulkClient | None = None
        self._greeting: ReasonCode | None = None
        self._terms: Any = None  # the properties of the CONNACK
        self._used = 0.0

    def connect(self) -> None:
        self._connected()

    def publish(self, messages: Iterable[tuple[str, bytes]], *, retain: bool = False) -> None:
        """Return once the broker has taken every (topic, payload). One that it refuses holds no other back."""
        client, terms, waiting = self._connected(), self._terms, iter(messages)
        qos = min(getattr(terms, "MaximumQoS", 1), 1)
        retain = retain and bool(getattr(terms, "RetainAvailable", True))
        refusals = []
        while batch := list(islice(waiting, min(getattr(terms, "ReceiveMaximum", _IN_FLIGHT), _IN_FLIGHT))):
            refusals += self._send(client, [Packet(*each, qos, mid, retain) for mid, each in enumerate(batch, 1)])[:1]
        if refusals:
            raise self._failure(refusals[0])

    def close(self) -> None:
        if self._client:
            self._client.disconnect()
            self._client = None

    def _send(self, client: BulkClient, messages: list[Packet]) -> list[str]:
        """Why any were refused."""
        largest = getattr(self._terms, "MaximumPacketSize", None)
        packets, topics, refusals = [], [], []
        for message in messages:
            packet = publication(message, version_5=self._version_5)
            if largest and len(packet) > largest:
                refusals.append(f"takes at most {largest:,} bytes, but a message on {message.topic!r} is larger")
            else:
                packets.append(packet)
                topics += [message.topic] if message.qos else []
        client.send(b"".join(packets))
        answers = client.inbox.answers
        if not self._await(client, lambda: len(answers) >= len(topics) and not client.want_write()):
            raise self._failure("closed the connection")
        client.inbox.answers, self._used = [], time.monotonic()
        return refusals + [
            f"refused a message on {topic!r}: {ReasonCode(PacketTypes.PUBACK, identifier=code)}"
            for topic, code in zip(topics, answers, strict=False)  # the standard has them answered in order
            if code >= _REFUSAL
        ]

    def _connected(self) -> BulkClient:
        if client := self._client:
            client.receive()
            # Nothing sends pings between uses.
            if client.socket() is not None and time.monotonic() - self._used < (client.keepalive or KEEPALIVE):
                return client
        client = self._greet()
        if self._config.protocol == "auto" and self._config.url and self._greeting in (None, UNSUPPORTED_VERSION):
            self._version_5 = not self._version_5  # some brokers hang up on a version that they lack
            client = self._greet()
        if self._greeting is None:
            self._version_5 = tries_version_5(self._config)
            raise self._failure("closed the connection")
        if self._greeting.is_failure:
            raise self._failure(f"refused: {self._greeting}")
        self._used = time.monotonic()
        return client

    def _greet(self) -> BulkClient:
        self.close()
        client_id = f"{self._config.client_id}-{uuid4().hex[:8]}"
        self._client = client = BulkClient(self._config, client_id, version_5=self._version_5)
        client.on_connect, self._greeting = self._on_connect, None
        try:
            client.connect(*self._config.broker, keepalive=KEEPALIVE)
        except OSError as error:
            raise self._failure(f"can't be reached: {error}") from None
        self._await(client, lambda: self._greeting is not None)
        return client

    def _on_connect(self, _client: Client, _data: Any, _flags: Any, reason: ReasonCode, terms: Any) -> None:
        self._greeting, self._terms = reason, terms

    def _await(self, client: BulkClient, is_done: Callable[[], bool]) -> bool:
        """False if the connection ended first."""
        deadline = time.monotonic() + _PATIENCE
        while client.socket() is not None and not is_done():
            if time.monotonic() > deadline:
                raise self._failure(f"gave no answer in {_PATIENCE:.0f} s")
            client.wait(0.5)
            client.receive()
        return is_done()

    def _failure(self, what: str) -> UnavailableError:
        self.close()
        return UnavailableError(f"The broker at {self._config.broker} {what}")
