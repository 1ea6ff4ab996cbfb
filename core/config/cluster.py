"""Several workers on NATS JetStream."""

from __future__ import annotations

from datetime import timedelta
from typing import Self

from pydantic import Field, SecretStr, field_validator, model_validator

from .mqtt import MqttConfig, check_login, check_server_url
from .section import Duration, LocalPath, Section


class ClusterConfig(Section):
    servers: tuple[str, ...] = Field(min_length=1)
    mqtt: tuple[str, ...] = ()  # the servers' own MQTT listeners, where sensors publish to them directly
    username: str | None = None
    password: SecretStr | None = None
    ca_file: LocalPath | None = None
    cert_file: LocalPath | None = None
    key_file: LocalPath | None = None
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
        check_login(self)
        if (self.ca_file or self.cert_file) and not self.uses_tls:
            raise ValueError('certificates need servers that start with "tls://"')
        return self

    @property
    def uses_tls(self) -> bool:
        return self.servers[0].startswith("tls:")

    def listeners(self) -> list[MqttConfig]:
        """How a worker logs in to each of `mqtt`."""
        login = {name: getattr(self, name) for name in ("username", "password", "ca_file", "cert_file", "key_file")}
        return [MqttConfig().model_copy(update={"url": url, "protocol": "3.1.1", **login}) for url in self.mqtt]
