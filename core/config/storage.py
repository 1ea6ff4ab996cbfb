"""The embedded store and InfluxDB."""

from __future__ import annotations

from pathlib import Path

from pydantic import Field, SecretStr

from .section import LocalPath, Section


class StorageConfig(Section):
    path: LocalPath = Field(default=Path("wearline-data"), validate_default=True)


class InfluxConfig(Section):
    url: str
    bucket: str = "wearline"
    token: SecretStr | None = None
    username: str | None = None
    password: SecretStr | None = None
