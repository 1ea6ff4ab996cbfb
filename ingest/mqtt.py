"""The persistent subscription. Its owner polls, stores, and only then acknowledges."""

from __future__ import annotations

import logging
import select
import socket
import threading
import time
from collections.abc import Iterable, Sequence
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from ..core.config.mqtt import MqttConfig
from .mqtt_client import KEEPALIVE, UNSUPPORTED_VERSION, BulkClient, tries_version_5
from .mqtt_packets import Packet, confirmations

WINDOW = 4000  # unacknowledged messages: about what one commit may hold, and all the backlog that memory ever does
# The embedded broker sends unacknowledged messages again only after this many seconds, and meanwhile sends newer
# ones. Staying away for longer before each connection keeps them in order.
EMBEDDED_ACK_WAIT = 2
EMBEDDED_WINDOW = 1000  # few enough to be committed within that wait
_BATCH_BYTES = 16 * 2**20
_NEVER_EXPIRES = 0xFFFFFFFF
_TAKEN_OVER = 142
_FIRST_RETRY, _LONGEST_RETRY = 0.1, 5.0

log = logging.getLogger(__name__)


class Subscriber:
    """For one thread. `held` is `subscriptions` as the last run left it."""

    def __init__(self, config: MqttConfig, topics: Sequence[str], held: Iterable[str] = ()) -> None:
        self.problem: str | None = "not connected yet"
        self.window = WINDOW if config.url else EMBEDDED_WINDOW
        self.subscriptions = frozenset(held)  # the filters that the broker's session may hold
        self._config = config
        self._topics = topics
        self._ungranted: Sequence[str] = ()
        self._version_5 = tries_version_5(config)
        self._client = self._new_client()
        self._accepted = self._refused = self._version_known = self._has_stale = False
        self._retry_at = 0.0
        self._retry_in = _FIRST_RETRY
        self._using = threading.Lock()
        self._closed = threading.Event()
        self._pulse = threading.Thread(target=self._keep_alive, name="keep-alive", daemon=True)

    def poll(self, timeout: float, interrupt: socket.socket) -> list[Packet]:
        """Wait for messages or for `interrupt`, then take what has arrived. Acknowledge them before the next poll."""
        if self._pulse.ident is None:
            self._pulse.start()
        with self._using:
            if self.problem and time.monotonic() >= self._retry_at:
                self._retry()
            client = self._client
            if client.socket() is None:
                select.select([interrupt], [], [], min(timeout, max(self._retry_at - time.monotonic(), 0.0)))
                return []
            client.wait(timeout, interrupt)
            room = _BATCH_BYTES
            while len(client.inbox.messages) < self.window and room > 0 and (size := client.receive()):
                room -= size
            if self._has_stale and room == _BATCH_BYTES:
                self._drop_stale()
            client.loop_misc()
            messages, client.inbox.messages = client.inbox.messages, []
            return messages

    def await_resends(self) -> None:
        if self._config.url is None:
            self._retry_at = time.monotonic() + EMBEDDED_ACK_WAIT + 0.7

    def acknowledge(self, messages: Sequence[Packet]) -> None:
        with self._using:
            self._client.send(confirmations(messages))

    def send(self, messages: Iterable[tuple[str, bytes]]) -> None:
        """Publish each (topic, payload) at QoS 0."""
        with self._using:
            for topic, payload in messages:
                self._client.publish(topic, payload)

    def close(self) -> None:
        self._closed.set()
        with self._using:
            self._client.on_disconnect = None
            self._client.disconnect()
            self.problem = "stopped"

    def _keep_alive(self) -> None:
        """A refit or a full disk may keep the owner away for long, and a dropped connection loses QoS 0 messages."""
        while not self._closed.wait(1.0):
            with self._using:
                self._client.ping_if_quiet()

    def _new_client(self) -> BulkClient:
        client = BulkClient(self._config, self._config.client_id, version_5=self._version_5, persistent=True)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = self._on_unsubscribe
        client.on_disconnect = self._on_disconnect
        return client

    def _retry(self) -> None:
        if self._client.socket() is None:
            self._connect()
        elif self._accepted and self._refused:  # the broker's access list may have been mended
            self._refused = False
            self._subscribe(self._ungranted)

    def _back_off(self) -> None:
        self._retry_at = time.monotonic() + self._retry_in
        self._retry_in = min(2 * self._retry_in, _LONGEST_RETRY)

    def _connect(self) -> None:
        self._back_off()
        self._accepted = self._refused = self._has_stale = False
        self._client = self._new_client()
        options: dict[str, Any] = {}
        if self._version_5:
            properties = Properties(PacketTypes.CONNECT)
            properties.SessionExpiryInterval = _NEVER_EXPIRES
            # No Maximum Packet Size: the broker would drop larger messages, and nobody would learn of it.
            properties.ReceiveMaximum = self.window
            options = {"clean_start": False, "properties": properties}
        try:
            self._client.connect(*self._config.broker, keepalive=KEEPALIVE, **options)
        except OSError as error:
            self._note(f"can't reach {self._config.broker}: {error}")

    def _subscribe(self, topics: Sequence[str]) -> None:
        self._ungranted = topics
        self.subscriptions |= set(topics)
        self._client.subscribe([(topic, 1) for topic in topics])

    def _drop_stale(self) -> None:
        """Only once the backlog is read, since a broker may discard what it queued for these filters."""
        self._has_stale = False
        self._client.unsubscribe(sorted(self.subscriptions.difference(self._topics)))

    def _on_connect(self, _client: Client, _data: Any, flags: ConnectFlags, reason: ReasonCode, terms: Any) -> None:
        self._version_known = reason != UNSUPPORTED_VERSION
        if reason.is_failure:
            self._refused = True
            self._note(f"{self._config.broker} refused the connection: {reason}")
            return
        self._accepted = True
        if self.subscriptions and not flags.session_present:
            log.warning("The broker has lost Wearline's session, and with it any readings sent while it was away")
            self.subscriptions = frozenset()
        if (expiry := getattr(terms, "SessionExpiryInterval", _NEVER_EXPIRES)) != _NEVER_EXPIRES:
            log.warning("The broker keeps readings for only %d s while Wearline is away", expiry)
        self._subscribe(self._topics)

    def _on_subscribe(self, _client: Client, _data: Any, _mid: int, reasons: list[ReasonCode], _more: Any) -> None:
        granted = dict(zip(self._ungranted, reasons, strict=False))
        if unsafe := [topic for topic, reason in granted.items() if reason.value == 0]:
            log.warning("The broker grants only QoS 0 on %s, so a restart or a crash loses readings", ", ".join(unsafe))
        self._ungranted = [topic for topic, reason in granted.items() if reason.is_failure]
        if self._ungranted:
            self._refused = True
            self._back_off()
            self._note(f"{self._config.broker} refused the subscription to {', '.join(self._ungranted)}")
            return
        self.problem, self._retry_in = None, _FIRST_RETRY
        self._has_stale = not self.subscriptions.issubset(self._topics)
        log.info("Subscribed to %s at %s", ", ".join(self._topics), self._config.broker)

    def _on_unsubscribe(self, *_: Any) -> None:
        self.subscriptions = frozenset(self._topics)

    def _on_disconnect(self, _client: Client, _data: Any, flags: DisconnectFlags, reason: ReasonCode, _: Any) -> None:
        if self._config.protocol == "auto" and self._config.url and not self._version_known:
            # Some brokers without MQTT 5 hang up and give no reason, so try each version in turn.
            self._version_5 = not self._version_5
        self.await_resends()
        if flags.is_disconnect_packet_from_server:
            hint = "; give each service its own mqtt.client_id" if reason == _TAKEN_OVER else ""
            self._note(f"{self._config.broker} closed the connection: {reason}{hint}")
        elif not self._refused:
            self._note(f"{self._config.broker} {'was lost' if self._accepted else 'closed the connection'}")

    def _note(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("Broker: %s", problem)
        self.problem = problem
