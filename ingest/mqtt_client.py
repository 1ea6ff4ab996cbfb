"""Setting up a paho client from the configuration."""

from __future__ import annotations

import socket
import ssl
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from ..core.config.mqtt import MqttConfig
from ..core.errors import InputError

KEEPALIVE = 60


def new_client(config: MqttConfig, client_id: str, *, version_5: bool, persistent: bool = False) -> Client:
    """A persistent client keeps its session on the broker, and acknowledges messages itself."""
    client = Client(
        CallbackAPIVersion.VERSION2,
        client_id=client_id,
        clean_session=None if version_5 else not persistent,
        protocol=MQTTProtocolVersion.MQTTv5 if version_5 else MQTTProtocolVersion.MQTTv311,
        manual_ack=persistent,
        reconnect_on_failure=False,
    )
    client.connect_timeout = 3
    client.on_socket_open = _send_at_once
    if config.username:
        client.username_pw_set(config.username, config.password.get_secret_value() if config.password else None)
    if config.uses_tls:
        client.tls_set_context(_tls_context(config))
    return client


def _send_at_once(_client: Client, _userdata: Any, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _tls_context(config: MqttConfig) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=config.ca_file)
    except OSError as error:
        raise InputError(f"mqtt.ca_file: can't load {config.ca_file}: {error}") from None
    if config.cert_file:
        try:
            context.load_cert_chain(config.cert_file, config.key_file)
        except OSError as error:
            raise InputError(f"mqtt.cert_file: can't load {config.cert_file} with its key: {error}") from None
    return context
