"""Which alarms go to a destination."""

from __future__ import annotations

import json
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

from ..core.alarms import Alarm, AlarmState, Severity, Transition
from ..core.channel import Channel
from ..core.config.alarms import NotifyConfig
from ..core.errors import UnavailableError
from ..core.outcome import Outcome

_VERSION = 1
_SILENCED = (AlarmState.SHELVED, AlarmState.SUPPRESSED, AlarmState.OUT_OF_SERVICE)


class AlarmChannel(Channel):
    """A destination for the transitions that its route takes, queued as one JSON object each."""

    def __init__(self, name: str, config: NotifyConfig) -> None:
        self.name = f"notify.{name}"
        self.config = config

    def prepare(self, outcome: Outcome) -> list[bytes]:
        return [self.payload(step) for step in outcome.transitions if self._routes(step) and self.wants(step)]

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
        if self.config.escalated_only and not alarm.escalated:
            return False
        return any(alarm.asset == pattern or fnmatchcase(alarm.asset, pattern) for pattern in self.config.assets)

    def _routes(self, step: Transition) -> bool:
        # Whoever was told that it was critical is told when it no longer is.
        return (self.takes_severity(step.alarm.severity) or step.change == "eased") and self.takes_source(step.alarm)


def is_silenced(alarm: Alarm) -> bool:
    return alarm.state in _SILENCED
