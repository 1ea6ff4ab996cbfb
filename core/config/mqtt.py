"""The broker: the user's own, or the embedded one."""

from __future__ import annotations

from typing import Literal, Self
from urllib.parse import quote, urlsplit

from pydantic import Field, field_validator, model_validator

from .login import ServerLogin, check_server_url
from .section import Address, Listen

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_URL_SYMBOLS = "%/?:@!$&'()*+,;="


class MqttConfig(ServerLogin):
    url: str | None = None
    listen: Listen = Address("127.0.0.1", 1883)
    client_id: str = Field(default="wearline", pattern=r"^[A-Za-z0-9_.:@-]{1,128}$")
    protocol: Literal["auto", "3.1.1", "5"] = "auto"
    single_connection: bool = False
    retain: bool = True
    publish_rate: int | None = Field(default=None, ge=1)  # It is in messages a second, for each connection.

    @field_validator("protocol", mode="before")
    @classmethod
    def _as_text(cls, protocol: object) -> str:
        return str(protocol)

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        if url is None:
            return None
        if url.lower().startswith(("ws", "http")):
            return check_server_url(url, ("ws", "wss"), (80, 443), "mqtt")
        return check_server_url(url, ("mqtt", "mqtts"), (1883, 8883), "mqtt")

    @model_validator(mode="after")
    def _check_access(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.uses_tls:
            raise ValueError('certificates need a url that starts with "mqtts://" or "wss://"')
        if self.url is None and "." in self.client_id:
            raise ValueError("the embedded broker takes no client_id with a dot")
        if self.url is None and not self.listen.is_loopback and not self.password:
            raise ValueError(
                "the embedded broker listens beyond loopback, so set mqtt.username and mqtt.password "
                "(or WEARLINE_MQTT__PASSWORD)"
            )
        return self

    @property
    def uses_tls(self) -> bool:
        return self.url is not None and urlsplit(self.url).scheme in ("mqtts", "wss")

    @property
    def websocket_path(self) -> str | None:
        """What to ask the web server for, if the broker is reached over WebSocket."""
        parts = urlsplit(self.url or "")
        if parts.scheme not in ("ws", "wss"):
            return None
        return quote(parts.path or "/mqtt", safe=_URL_SYMBOLS) + (
            parts.query and f"?{quote(parts.query, _URL_SYMBOLS)}"
        )

    @property
    def broker(self) -> Address:
        if self.url is None:
            return self.listen.local
        parts = urlsplit(self.url)
        return Address(parts.hostname or "", parts.port or _DEFAULT_PORTS[parts.scheme])
