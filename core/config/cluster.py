"""Several workers on NATS JetStream."""

from __future__ import annotations

from .section import Section


class ClusterConfig(Section):
    servers: tuple[str, ...]
