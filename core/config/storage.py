"""The embedded store and InfluxDB."""

from __future__ import annotations

from datetime import timedelta
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from .section import Duration, LocalPath, Section


class StorageConfig(Section):
    path: LocalPath = Field(default=Path("wearline-data"), validate_default=True)
    raw_for: Duration = timedelta(days=30)
    thin_to: Duration = timedelta(hours=1)
    keep_for: Duration = timedelta(days=7305)

    @field_validator("thin_to")
    @classmethod
    def _whole_window(cls, window: timedelta) -> timedelta:
        if window < timedelta(seconds=1):
            raise ValueError('write at least "1s"')
        return window


class InfluxConfig(Section):
    url: str
    bucket: str = Field(default="wearline", min_length=1)
    token: SecretStr | None = None
    username: str | None = None
    password: SecretStr | None = None
    ca_file: LocalPath | None = None
    timeout: Duration = timedelta(seconds=30)

    @field_validator("url")
    @classmethod
    def _plain_url(cls, url: str) -> str:
        try:
            parts = urlsplit(url)
            usable = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
        except ValueError:
            raise ValueError('write a URL such as "http://localhost:8086"') from None
        if not usable:
            raise ValueError('write a URL such as "http://localhost:8086"')
        if "@" in parts.netloc or parts.query or parts.fragment:
            raise ValueError("leave credentials and options out of the URL; use token, or username and password")
        return url.rstrip("/")

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        text = token.get_secret_value().strip() if token else ""
        if not (text.isascii() and text.isprintable()):
            raise ValueError("a token is one line of ASCII characters")
        return SecretStr(text) if text else None

    @model_validator(mode="after")
    def _one_login(self) -> Self:
        if self.token and self.username:
            raise ValueError("give either token (InfluxDB 2 and 3) or username and password (1.x), not both")
        if self.password and not self.username:
            raise ValueError("a password needs a username")
        return self
