"""TLS for a connection to a broker or a cluster."""

from __future__ import annotations

import ssl

from ..core.config.cluster import ClusterConfig
from ..core.config.mqtt import MqttConfig
from ..core.errors import InputError


def tls_context(config: MqttConfig | ClusterConfig, section: str) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=config.ca_file)
    except OSError as error:
        raise InputError(f"{section}.ca_file: can't load {config.ca_file}: {error}") from None
    if config.cert_file:
        try:
            context.load_cert_chain(config.cert_file, config.key_file)
        except OSError as error:
            raise InputError(f"{section}.cert_file: can't load {config.cert_file} with its key: {error}") from None
    return context
