"""Posting JSON, and telling a permanent refusal from an outage."""

from __future__ import annotations

import ssl
import time
from collections.abc import Mapping

import httpx

from ..core.config.alarms import NotifyConfig
from ..core.errors import InputError, UnavailableError
from ..core.readings import Reject
from .secrecy import redact, withheld_logs

_TIMEOUT_SECONDS = 10
_LONGEST_WAIT_SECONDS = 600
# These statuses mean that the message itself is wrong. Any other failure may pass, so the message waits.
_REFUSALS = (400, 413, 422)


class Poster:
    def __init__(self, name: str, url: str, config: NotifyConfig) -> None:
        self._name, self._url = name, url
        headers = {"content-type": "application/json", "user-agent": "wearline"}
        if config.token:
            headers["authorization"] = f"Bearer {config.token.get_secret_value()}"
        try:
            trust = ssl.create_default_context(cafile=config.ca_file)
        except OSError as error:
            raise InputError(f"{name}.ca_file: can't use {config.ca_file}: {error.strerror}.") from None
        self._client = httpx.Client(headers=headers, verify=trust, timeout=_TIMEOUT_SECONDS)

    def post(self, body: bytes, headers: Mapping[str, str] | None = None) -> list[Reject]:
        """Post the body. The reply's body is never read, because it may be endless or repeat a secret."""
        try:
            with withheld_logs(), self._client.stream("POST", self._url, content=body, headers=headers) as reply:
                status, wait = reply.status_code, reply.headers.get("retry-after", "")
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            reason = redact(str(error), self._url) or type(error).__name__
            raise UnavailableError(f"{self._name} can't be reached: {reason}") from None
        if httpx.codes.is_success(status):
            return []
        answer = f"{self._name} answered {status} {httpx.codes.get_reason_phrase(status)}".rstrip() + "."
        if status in _REFUSALS:
            return [Reject(time.time_ns(), self._name, "refused", answer, body)]
        raise UnavailableError(answer, min(float(wait), _LONGEST_WAIT_SECONDS) if wait.isdecimal() else None)

    def close(self) -> None:
        self._client.close()
