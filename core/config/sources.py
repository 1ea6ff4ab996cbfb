"""How users' own topics, payloads and files become readings."""

from __future__ import annotations

from .section import Section


class SourceConfig(Section):
    topic: str


class FilesConfig(Section):
    encoding: str | None = None
