"""Which alarms go to a destination."""

from __future__ import annotations

import json
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any, Self

from ..core.alarms import Alarm, AlarmState, Severity, Transition
from ..core.channel import Channel
from ..core.commands import SendReport
from ..core.config.alarms import NotifyConfig
from ..core.config.asset_labels import is_at_least, is_within
from ..core.config.register import AssetRegister
from ..core.errors import UnavailableError
from ..core.outcome import Outcome
from ..core.times import to_iso

_VERSION = 1
_SILENCED = (AlarmState.SHELVED, AlarmState.SUPPRESSED, AlarmState.OUT_OF_SERVICE)


class AlarmChannel(Channel):
    """A destination for the transitions that its route takes, queued as one JSON object each."""

    def __init__(self, name: str, config: NotifyConfig) -> None:
        self.name = f"notify.{name}"
        self.config = config
        self._register = AssetRegister({}, {})

    def with_register(self, register: AssetRegister) -> Self:
        """Give the channel the assets' sites and criticalities, which its route may ask for."""
        self._register = register
        return self

    def prepare(self, outcome: Outcome) -> list[bytes]:
        return [self.payload(step) for step in outcome.transitions if self._routes(step) and self.wants(step)]

    def prepare_report(self, report: SendReport) -> list[bytes]:
        if self.name != f"notify.{report.destination}":
            return []
        row = {"version": _VERSION, "id": report.id, "change": "report", "time": to_iso(report.time)}
        return [json.dumps(row | {"title": report.title, "text": report.text, "html": report.html}).encode()]

    def payload(self, step: Transition) -> bytes:
        return json.dumps({"version": _VERSION} | step.row(), allow_nan=False).encode()

    def read(self, payload: bytes) -> Mapping[str, Any]:
        row = json.loads(payload)
        if row["version"] > _VERSION:
            raise UnavailableError(f"{self.name}: a newer Wearline queued this notification. Upgrade to send it.")
        return row

    def wants(self, step: Transition) -> bool:
        """Whether this kind of destination has a use for a transition on its route."""
        return not (is_silenced(step.alarm) and step.change in ("raised", "worsened", "eased"))

    def takes_severity(self, severity: str) -> bool:
        return severity in (Severity.CRITICAL, self.config.severity)

    def takes_source(self, alarm: Alarm) -> bool:
        if self.config.report_only or (self.config.escalated_only and not alarm.escalated):
            return False
        return is_on_route(alarm.asset, self.config, self._register)

    def _routes(self, step: Transition) -> bool:
        # Whoever was told that it was critical is told when it no longer is.
        return (self.takes_severity(step.alarm.severity) or step.change == "eased") and self.takes_source(step.alarm)


def is_on_route(asset: str, route: NotifyConfig, register: AssetRegister) -> bool:
    entry = register.entry(asset)
    at_site = route.sites is None or any(is_within(entry.site, site) for site in route.sites)
    names = (register.main_name(asset), *entry.aliases)  # A renamed asset stays on the routes of its former name.
    named = any(name == pattern or fnmatchcase(name, pattern) for name in names for pattern in route.assets)
    return named and at_site and is_at_least(entry.criticality, route.criticality)


def is_silenced(alarm: Alarm) -> bool:
    return alarm.state in _SILENCED
