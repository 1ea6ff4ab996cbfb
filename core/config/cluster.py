"""Several workers on NATS JetStream."""

from __future__ import annotations

from datetime import timedelta
from typing import Self

from pydantic import Field, field_validator, model_validator

from .login import ServerLogin, check_server_url
from .mqtt import MqttConfig
from .section import Duration


class ClusterConfig(ServerLogin):
    servers: tuple[str, ...] = Field(min_length=1)
    mqtt: tuple[str, ...] = ()  # These are the servers' own MQTT listeners, if sensors publish to them directly.
    partitions: int = Field(default=12, ge=1, le=256)
    keep_for: Duration = Field(default=timedelta(days=3), ge=timedelta(minutes=10))

    @field_validator("servers")
    @classmethod
    def _check_servers(cls, urls: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(check_server_url(url, ("nats", "tls"), (4222, 4222), "cluster") for url in urls)

    @field_validator("mqtt")
    @classmethod
    def _check_listeners(cls, urls: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(check_server_url(url, ("mqtt", "mqtts"), (1883, 8883), "cluster") for url in urls)

    @model_validator(mode="after")
    def _check_access(self) -> Self:
        if len({url.startswith("tls:") for url in self.servers}) > 1:
            raise ValueError('either all servers start with "tls://" or none does')
        if (self.ca_file or self.cert_file) and not self.uses_tls:
            raise ValueError('certificates need servers that start with "tls://"')
        return self

    @property
    def uses_tls(self) -> bool:
        return self.servers[0].startswith("tls:")

    def listeners(self) -> list[MqttConfig]:
        """How a worker logs in to each of `mqtt`."""
        login = {name: getattr(self, name) for name in ServerLogin.model_fields}
        return [MqttConfig().model_copy(update={"url": url, "protocol": "3.1.1", **login}) for url in self.mqtt]
