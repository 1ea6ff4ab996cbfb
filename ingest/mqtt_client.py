"""A paho client, set up from the configuration, that moves messages in bulk."""

from __future__ import annotations

import logging
import select
import socket
import ssl
import time
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MessageType, MQTTProtocolVersion

from ..core.config.mqtt import MqttConfig
from .mqtt_packets import PING, Inbox, ProtocolError
from .tls import tls_context

KEEPALIVE = 60
UNSUPPORTED_VERSION = 132
_CHUNK = 65_536

log = logging.getLogger(__name__)


class BulkClient(Client):
    """paho keeps the connection, TLS, the session and the keep-alive, but never sees a message.

    It would spend three system calls on each, and more time than a refit. This class serves for one connection, and
    uses four private members of paho 2.2: `_sock_recv`, `_packet_queue`, `_last_bytes_received` and `_last_msg_out`.
    """

    def __init__(self, config: MqttConfig, client_id: str, *, version_5: bool, persistent: bool = False) -> None:
        super().__init__(
            CallbackAPIVersion.VERSION2,
            client_id=client_id,
            clean_session=None if version_5 else not persistent,
            protocol=MQTTProtocolVersion.MQTTv5 if version_5 else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
        )
        self.inbox = Inbox(version_5=version_5)
        self._ended = False
        self.connect_timeout = 3
        self.on_socket_open = _send_at_once
        if config.username:
            self.username_pw_set(config.username, config.password.get_secret_value() if config.password else None)
        if config.uses_tls:
            self.tls_set_context(tls_context(config, "mqtt"))

    def wait(self, timeout: float, *others: socket.socket) -> None:
        """Return when there is something to read here or on `others`, or room for what waits to be written."""
        connection: Any = self.socket()
        if connection is not None and not (isinstance(connection, ssl.SSLSocket) and connection.pending()):
            select.select([connection, *others], [connection] if self.want_write() else [], [], timeout)
        if self.want_write():
            self.loop_write()

    def receive(self) -> int:
        """Read some of what has arrived into `inbox`, and return the number of bytes."""
        try:
            data = super()._sock_recv(_CHUNK)
            self.inbox.feed(data)
        except BlockingIOError:
            return 0
        except OSError:
            data = b""
        except ProtocolError as error:
            log.warning("The broker sent %s", error)
            data = b""
        self._ended, self._last_bytes_received = not data, time.monotonic()
        while self.socket() is not None and (self.inbox.others or self._ended):
            self.loop_read()
        return len(data)

    def send(self, packets: bytes) -> None:
        if packets and self.socket() is not None:
            self._packet_queue(MessageType.PUBACK, packets, 0, 0)  # a kind that paho writes and then forgets

    def ping_if_quiet(self) -> None:
        if self.is_connected() and 0 < self.keepalive <= 2 * (time.monotonic() - self._last_msg_out):
            self.send(PING)

    def _sock_recv(self, bufsize: int) -> bytes:
        """What paho reads in place of the socket."""
        others = self.inbox.others
        if not others and not self._ended:
            raise BlockingIOError
        data = bytes(others[:bufsize])
        del others[:bufsize]
        return data


def tries_version_5(config: MqttConfig) -> bool:
    """The embedded broker has only 3.1.1."""
    return config.protocol == "5" or (config.protocol == "auto" and config.url is not None)


def _send_at_once(_client: Client, _userdata: Any, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
