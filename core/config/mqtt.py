"""The broker: the user's own, or the embedded one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from .section import Address, Listen, LocalPath, Section

if TYPE_CHECKING:
    from .cluster import ClusterConfig

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


def check_server_url(url: str, schemes: tuple[str, str], ports: tuple[int, int], section: str) -> str:
    """`schemes` and `ports` are the plain one, then that for TLS."""
    try:
        parts = urlsplit(url)
        valid = parts.scheme in schemes and bool(parts.hostname) and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise ValueError(f'write it as "{schemes[0]}://host:{ports[0]}", or "{schemes[1]}://host:{ports[1]}" for TLS')
    if "@" in url:
        raise ValueError(
            f"put the user and password in {section}.username and {section}.password, so they stay out of logs"
        )
    return url


def check_login(config: MqttConfig | ClusterConfig) -> None:
    if config.password and not config.username:
        raise ValueError("a password needs a username")
    if config.key_file and not config.cert_file:
        raise ValueError("key_file needs cert_file")


class MqttConfig(Section):
    url: str | None = None
    listen: Listen = Address("127.0.0.1", 1883)
    username: str | None = None
    password: SecretStr | None = None
    client_id: str = Field(default="wearline", pattern=r"^[A-Za-z0-9_-]{1,64}$")
    protocol: Literal["auto", "3.1.1", "5"] = "auto"
    ca_file: LocalPath | None = None
    cert_file: LocalPath | None = None
    key_file: LocalPath | None = None

    @field_validator("protocol", mode="before")
    @classmethod
    def _as_text(cls, protocol: object) -> str:
        return str(protocol)

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        return None if url is None else check_server_url(url, ("mqtt", "mqtts"), (1883, 8883), "mqtt")

    @model_validator(mode="after")
    def _check_access(self) -> Self:
        check_login(self)
        if (self.ca_file or self.cert_file) and not self.uses_tls:
            raise ValueError('certificates need a url that starts with "mqtts://"')
        if self.url is None and not self.listen.is_loopback and not self.password:
            raise ValueError(
                "the embedded broker listens beyond loopback, so set mqtt.username and mqtt.password "
                "(or WEARLINE_MQTT__PASSWORD)"
            )
        return self

    @property
    def uses_tls(self) -> bool:
        return self.url is not None and urlsplit(self.url).scheme == "mqtts"

    @property
    def broker(self) -> Address:
        if self.url is None:
            return self.listen.local
        parts = urlsplit(self.url)
        return Address(parts.hostname or "", parts.port or _DEFAULT_PORTS[parts.scheme])
