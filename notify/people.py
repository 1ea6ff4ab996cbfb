"""Alarms as email and chat messages, through Apprise."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType

from ..core.alarms import Severity, Transition
from ..core.config.alarms import NotifyConfig
from ..core.errors import InputError, UnavailableError
from ..core.plant_time import format_minute
from ..core.readings import Reject
from ..core.text import printable
from ..core.times import from_datetime
from .routing import AlarmChannel, is_silenced
from .secrecy import redact, withheld_logs

_NOTIFIED_CHANGES = ("raised", "worsened", "eased", "escalated", "cleared")
_ENDS_OF_SILENCE = ("unshelved", "unsuppressed", "returned_to_service")
_MENTION = re.compile(r"(?<!\w)@(?=\S)|@(?=everyone|here)|(?<=<)!")


class AppriseChannel(AlarmChannel):
    def __init__(self, name: str, url: str, config: NotifyConfig, zone: str = "UTC") -> None:
        super().__init__(name, config)
        self._url, self._zone = url, zone
        # Sending stays on the calling thread, whose log records are withheld.
        asset = AppriseAsset(app_id="Wearline", app_desc="Wearline", async_mode=False, image_url_mask="")
        self._apprise = Apprise(asset=asset)
        with withheld_logs():
            if not self._apprise.add(url):
                raise InputError(
                    f"{self.name}.apprise is not a URL that Apprise accepts. "
                    'Email looks like "mailtos://user:password@example.com?to=ops@example.com".'
                )

    def wants(self, step: Transition) -> bool:
        return not is_silenced(step.alarm) and (
            step.change in _NOTIFIED_CHANGES or (step.change in _ENDS_OF_SILENCE and step.alarm.active)
        )

    def deliver(self, payloads: Sequence[bytes]) -> list[Reject]:
        for row in map(self.read, payloads):
            with withheld_logs() as warnings:
                sent = self._send_report(row) if row["change"] == "report" else self._send_alarm(row)
            if not sent:
                reason = printable(redact(warnings[0], self._url)) if warnings else "the service did not take it."
                raise UnavailableError(f"{self.name} could not send: {reason}")
        return []

    def _send_alarm(self, row: Mapping[str, Any]) -> bool:
        return bool(
            self._apprise.notify(_body(row, self._zone), _title(row), _message_type(row), body_format=NotifyFormat.TEXT)
        )

    def _send_report(self, row: Mapping[str, Any]) -> bool:
        """A service that takes no attachment gets the summary alone."""
        text = "\n".join(map(_escaped, row["text"].splitlines()))
        with TemporaryDirectory(prefix="wearline-report-") as folder:
            page = Path(folder) / "wearline-report.html"
            page.write_text(row["html"], encoding="utf-8")
            attached = str(page) if all(service.attachment_support for service in self._apprise) else None
            return bool(
                self._apprise.notify(text, _escaped(row["title"]), body_format=NotifyFormat.TEXT, attach=attached)
            )


def _title(row: Mapping[str, Any]) -> str:
    label = row["change"] if row["change"] in ("cleared", "escalated") else row["severity"]
    subject = " ".join(filter(None, (row["asset"], row["parameter"])))
    return _escaped(f"[{label.upper()}] {subject}: {row['kind'].replace('_', ' ')}")


def _body(row: Mapping[str, Any], zone: str) -> str:
    message = row["message"] if row["active"] else f"Back to normal. The alarm was: {row['message']}"
    by = f" by {row['user']}" if row["user"] else ""
    at = f" at {format_minute(from_datetime(datetime.fromisoformat(row['time'])), zone)}" if row["time"] else ""
    step = f"Alarm {row['alarm_id']} {row['change'].replace('_', ' ')}{by}{at}."
    return "\n".join(_escaped(line) for line in (message, step, row["comment"]) if line)


def _message_type(row: Mapping[str, Any]) -> NotifyType:
    if not row["active"]:
        return NotifyType.SUCCESS
    return NotifyType.FAILURE if row["severity"] == Severity.CRITICAL else NotifyType.WARNING


def _escaped(text: str) -> str:
    """Make text safe to send, so that an asset's name can't add a mail header or notify a whole chat room.

    A zero-width space breaks up the mentions that would do the latter.
    """
    return _MENTION.sub("\\g<0>\u200b", printable(text))
