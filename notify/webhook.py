"""Alarms as HTTP requests, signed in the Standard Webhooks scheme."""

from __future__ import annotations

import hmac
import json
import time
from base64 import b64decode, b64encode
from collections.abc import Sequence

from ..core.alarms import Alarm, Transition
from ..core.config.alarms import NotifyConfig
from ..core.errors import InputError
from ..core.readings import Reject
from ..core.repairs import AlarmWork
from .posting import Poster
from .routing import AlarmChannel

_ENCODED = "whsec_"


class WebhookChannel(AlarmChannel):
    def __init__(self, name: str, url: str, config: NotifyConfig) -> None:
        super().__init__(name, config)
        self._key = self._signing_key(config.secret.get_secret_value()) if config.secret else None
        self._poster = Poster(self.name, url, config)

    def prepare_work(self, alarm: Alarm, work: AlarmWork) -> list[bytes]:
        if not (self.takes_severity(alarm.severity) and self.takes_source(alarm)):
            return []
        note = work.notes[-1]
        step = Transition(f"{alarm.id}-{note.id}", note.change, alarm, note.time, None, note.user, note.text)
        state = {"assignee": work.assignee, "work_order": work.work_order, "verdict": work.verdict}
        return [json.dumps(json.loads(self.payload(step)) | state).encode()]

    def deliver(self, payloads: Sequence[bytes]) -> list[Reject]:
        return [reject for payload in payloads for reject in self._poster.post(payload, self._headers(payload))]

    def close(self) -> None:
        self._poster.close()

    def _headers(self, payload: bytes) -> dict[str, str]:
        identity, sent = self.read(payload)["id"], str(int(time.time()))
        headers = {"webhook-id": identity, "webhook-timestamp": sent}
        if self._key:
            digest = hmac.digest(self._key, f"{identity}.{sent}.".encode() + payload, "sha256")
            headers["webhook-signature"] = f"v1,{b64encode(digest).decode()}"
        return headers

    def _signing_key(self, secret: str) -> bytes:
        if not secret.startswith(_ENCODED):
            return secret.encode()
        try:
            key = b64decode(secret.removeprefix(_ENCODED), validate=True)
        except ValueError:
            key = b""
        if not key:
            raise InputError(f"{self.name}.secret: what follows `{_ENCODED}` must be base64.")
        return key
