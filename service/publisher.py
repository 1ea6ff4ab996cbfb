"""Publishing to the broker, with confirmation."""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import Any
from uuid import uuid4

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from ..core.config.mqtt import MqttConfig
from ..core.errors import UnavailableError
from ..ingest.mqtt_client import KEEPALIVE, new_client

_PATIENCE = 10.0  # seconds with no answer


class Publisher:
    """A QoS 1 client for one thread. It connects when first used, and again after a failure."""

    def __init__(self, config: MqttConfig) -> None:
        self._config = config
        self._client: Client | None = None
        self._answers: list[ReasonCode] = []
        self._used = 0.0

    def connect(self) -> Client:
        idle = time.monotonic() - self._used > KEEPALIVE  # nothing sends pings between uses
        if self._client is None or idle or self._client.loop(0):
            self.close()
            client_id = f"{self._config.client_id}-{uuid4().hex[:8]}"
            self._client = new_client(self._config, client_id, version_5=self._config.protocol == "5")
            self._client.max_inflight_messages = 100
            self._client.on_connect = self._client.on_publish = self._on_answer
            self._answers = []
            try:
                self._client.connect(*self._config.broker, keepalive=KEEPALIVE)
            except OSError as error:
                raise self._failure(f"can't be reached: {error}") from None
            self._await_answers(self._client, 1)
        self._used = time.monotonic()
        return self._client

    def publish(self, messages: Iterable[tuple[str, bytes]], *, retain: bool = False) -> None:
        """Return once the broker has taken every (topic, payload)."""
        client = self.connect()
        waiting = 0
        for topic, payload in messages:
            client.publish(topic, payload, qos=1, retain=retain)
            waiting += 1
            if waiting == client.max_inflight_messages:
                self._await_answers(client, waiting)
                waiting = 0
        self._await_answers(client, waiting)

    def close(self) -> None:
        if self._client:
            self._client.disconnect()
            self._client = None

    def _on_answer(self, _client: Client, _userdata: Any, _detail: Any, reason: ReasonCode, _more: Any) -> None:
        self._answers.append(reason)

    def _await_answers(self, client: Client, count: int) -> None:
        deadline = time.monotonic() + _PATIENCE
        while len(self._answers) < count:
            if client.loop(0.5) and len(self._answers) < count:
                raise self._failure("closed the connection")
            if time.monotonic() > deadline:
                raise self._failure(f"gave no answer in {_PATIENCE:.0f} s")
        answers, self._answers = self._answers, []
        for answer in answers:
            if answer.is_failure:
                raise self._failure(f"refused: {answer}")

    def _failure(self, what: str) -> UnavailableError:
        self.close()
        return UnavailableError(f"The broker at {self._config.broker} {what}")
