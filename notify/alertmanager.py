"""Alarms as alerts of Prometheus Alertmanager."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import urlsplit

from ..core.alarms import Alarm, AlarmState, Severity, Transition
from ..core.config.alarms import NotifyConfig
from ..core.errors import UnavailableError
from ..core.readings import Reject
from .posting import Poster
from .routing import AlarmChannel

_ROUTE = "/api/v2/alerts"
_EXPIRY = timedelta(hours=1)  # This is long enough that a restart of Wearline resolves no alert.
_ALERTS_IN_A_REQUEST = 200
_FIRING = (AlarmState.UNACKNOWLEDGED, AlarmState.ACKNOWLEDGED)
_ANNOTATIONS = ("state", "value", "limit", "rul", "rul_low", "rul_high", "due", "action")


class AlertmanagerChannel(AlarmChannel):
    remind_every = 60.0  # Alertmanager forgets its alerts when it restarts.

    def __init__(self, name: str, url: str, config: NotifyConfig) -> None:
        super().__init__(name, config)
        parts = urlsplit(url)
        path = parts.path.rstrip("/").removesuffix(_ROUTE) + _ROUTE
        self._poster = Poster(self.name, parts._replace(path=path).geturl(), config)

    def wants(self, step: Transition) -> bool:
        resolved_before = step.change == "acknowledged" and not step.alarm.active
        return super().wants(step) and not resolved_before

    def deliver(self, payloads: Sequence[bytes]) -> list[Reject]:
        return [reject for payload in payloads for reject in self._post(self._alerts(self.read(payload)))]

    def remind(self, alarms: Sequence[Alarm]) -> None:
        alerts = [
            _alert(alarm.row() | {"alarm_id": alarm.id}, alarm.severity, firing=True)
            for alarm in alarms
            if alarm.state in _FIRING and self.takes_severity(alarm.severity) and self.takes_source(alarm)
        ]
        for start in range(0, len(alerts), _ALERTS_IN_A_REQUEST):
            if refused := self._post(alerts[start : start + _ALERTS_IN_A_REQUEST]):
                raise UnavailableError(refused[0].detail)

    def close(self) -> None:
        self._poster.close()

    def _alerts(self, row: Mapping[str, Any]) -> list[dict[str, Any]]:
        firing = row["state"] in _FIRING and self.takes_severity(row["severity"])
        alerts = [_alert(row, row["severity"], firing=firing)]
        if former := {"worsened": Severity.WARNING, "eased": Severity.CRITICAL}.get(row["change"]):
            # Severity is a label, so Alertmanager sees the earlier severity as a separate alert, which must end.
            alerts.append(_alert(row, former, firing=False))
        return [alert for alert in alerts if self.takes_severity(alert["labels"]["severity"])]

    def _post(self, alerts: list[dict[str, Any]]) -> list[Reject]:
        return self._poster.post(json.dumps(alerts).encode())


def _alert(row: Mapping[str, Any], severity: str, *, firing: bool) -> dict[str, Any]:
    now = datetime.now(UTC) - timedelta(seconds=1)
    start = min(datetime.fromisoformat(row["raised"]), now) if row["raised"] else now
    labels = {"alertname": row["kind"], "job": "wearline", "severity": severity}
    return {
        "labels": labels | {name: row[name] for name in ("asset", "parameter", "alarm_id") if row[name]},
        "annotations": {"summary": row["message"]}
        | {key: str(row[key]) for key in _ANNOTATIONS if row[key] is not None},
        "startsAt": start.isoformat(),
        "endsAt": (now + _EXPIRY if firing else now).isoformat(),
    }
