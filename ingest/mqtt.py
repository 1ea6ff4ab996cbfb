"""The persistent subscription. It has no thread: its owner polls, stores, and only then acknowledges."""

from __future__ import annotations

import logging
import select
import socket
import ssl
import time
from collections.abc import Sequence
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from ..core.config.mqtt import MqttConfig
from .mqtt_client import KEEPALIVE, new_client

WINDOW = 1000  # unacknowledged messages: what one commit may hold, and all the backlog that memory ever does
# The embedded broker sends unacknowledged messages again only after this many seconds, and meanwhile sends newer
# ones. Staying away for longer before each connection keeps them in order.
EMBEDDED_ACK_WAIT = 2
_BATCH_BYTES = 16 * 2**20
_NEVER_EXPIRES = 0xFFFFFFFF
_UNSUPPORTED_VERSION = 132
_LONGEST_RETRY = 5.0

log = logging.getLogger(__name__)


class Subscriber:
    def __init__(self, config: MqttConfig, topics: Sequence[str]) -> None:
        self.problem: str | None = "not connected yet"
        self._config = config
        self._topics = topics
        self._version_5 = config.protocol == "5" or (config.protocol == "auto" and config.url is not None)
        self._client = self._new_client()
        self._received: list[MQTTMessage] = []
        self._received_bytes = 0
        self._accepted = self._refused = self._version_known = False
        self._retry_at = 0.0
        self._retry_in = 0.1

    def poll(self, timeout: float, interrupt: socket.socket) -> list[MQTTMessage]:
        """Wait for messages or for `interrupt`, then take what has arrived. Acknowledge them before the next poll."""
        if self._client.socket() is None and time.monotonic() >= self._retry_at:
            self._connect()
        self._received, self._received_bytes = [], 0
        if self._client.socket() is None:
            select.select([interrupt], [], [], min(timeout, max(self._retry_at - time.monotonic(), 0.0)))
            return []
        if self._readable(timeout, interrupt):
            self._read_until_idle()
        if self._client.want_write():
            self._client.loop_write()
        self._client.loop_misc()
        return self._received

    def await_resends(self) -> None:
        if self._config.url is None:
            self._retry_at = time.monotonic() + EMBEDDED_ACK_WAIT + 0.7

    def acknowledge(self, messages: Sequence[MQTTMessage]) -> None:
        for message in messages:
            if self._client.socket() is not None:
                self._client.ack(message.mid, message.qos)

    def send(self, requests: Sequence[tuple[str, bytes]]) -> None:
        for topic, payload in requests:
            self._client.publish(topic, payload)

    def close(self) -> None:
        self._client.on_disconnect = None
        self._client.disconnect()
        self.problem = "stopped"

    def _readable(self, timeout: float, *others: socket.socket) -> bool:
        connection: Any = self._client.socket()
        if connection is None:
            return False
        if isinstance(connection, ssl.SSLSocket) and connection.pending():
            return True
        writing = [connection] if self._client.want_write() else []
        return connection in select.select([connection, *others], writing, [], timeout)[0]

    def _read_until_idle(self) -> None:
        while len(self._received) < WINDOW and self._received_bytes < _BATCH_BYTES:
            before = len(self._received)
            self._client.loop_read()
            if len(self._received) == before and not self._readable(0):
                return

    def _new_client(self) -> Client:
        client = new_client(self._config, self._config.client_id, version_5=self._version_5, persistent=True)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.on_disconnect = self._on_disconnect
        return client

    def _connect(self) -> None:
        self._retry_at = time.monotonic() + self._retry_in
        self._retry_in = min(2 * self._retry_in, _LONGEST_RETRY)
        self._accepted = self._refused = False
        self._client = self._new_client()
        options: dict[str, Any] = {}
        if self._version_5:
            properties = Properties(PacketTypes.CONNECT)
            properties.SessionExpiryInterval = _NEVER_EXPIRES
            properties.ReceiveMaximum = WINDOW
            options = {"clean_start": False, "properties": properties}
        try:
            self._client.connect(*self._config.broker, keepalive=KEEPALIVE, **options)
        except OSError as error:
            self._note(f"can't reach {self._config.broker}: {error}")

    def _on_connect(self, client: Client, _userdata: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        self._version_known = reason != _UNSUPPORTED_VERSION
        if reason.is_failure:
            self._refused = True
            self._note(f"{self._config.broker} refused the connection: {reason}")
            return
        self._accepted = True
        client.subscribe([(topic, 1) for topic in self._topics])

    def _on_subscribe(self, _client: Client, _data: Any, _mid: int, reasons: list[ReasonCode], _more: Any) -> None:
        refused = [topic for topic, reason in zip(self._topics, reasons, strict=False) if reason.is_failure]
        if refused:
            self._note(f"{self._config.broker} refused the subscription to {', '.join(refused)}")
            return
        self.problem, self._retry_in = None, 0.1
        log.info("Subscribed to %s at %s", ", ".join(self._topics), self._config.broker)

    def _on_message(self, _client: Client, _userdata: Any, message: MQTTMessage) -> None:
        self._received.append(message)
        self._received_bytes += len(message.payload)

    def _on_disconnect(self, *_: Any) -> None:
        if self._config.protocol == "auto" and self._config.url and not self._version_known:
            # Some brokers without MQTT 5 hang up and give no reason, so try each version in turn.
            self._version_5 = not self._version_5
        self.await_resends()
        if not self._refused:
            self._note(f"{self._config.broker} {'was lost' if self._accepted else 'closed the connection'}")

    def _note(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("Broker: %s", problem)
        self.problem = problem
