"""When alarms are raised, and where they are sent."""

from __future__ import annotations

from .section import Duration, Section


class TypeAlarms(Section):
    stale_after: Duration | None = None


class NotifyConfig(Section):
    assets: tuple[str, ...] = ("*",)
