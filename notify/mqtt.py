"""Alarms and forecasts as MQTT messages."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any, Protocol
from urllib.parse import quote

from ..core.channel import Channel
from ..core.forecast import Forecast
from ..core.outcome import Outcome
from ..core.readings import Reject

_NONCHARACTERS = "".join(chr(plane << 16 | low) for plane in range(17) for low in (0xFFFE, 0xFFFF))
# A topic level must not hold a wildcard or a slash. A broker may also disconnect on a control character or on one of
# the code points that Unicode reserves.
_FORBIDDEN = rf"+#/\x00-\x1f\x7f-\x9f\ufdd0-\ufdef{_NONCHARACTERS}"


class Sender(Protocol):
    def publish(self, messages: Iterable[tuple[str, bytes]], *, retain: bool = False) -> None: ...

    def close(self) -> None: ...


def topic_level(asset: str, *, embedded: bool) -> str:
    """Escape an asset's name for use in a topic. For the embedded broker, spaces, `*` and `>` are escaped too.

    >>> topic_level("pump 1/a", embedded=False), topic_level("pump 1/a", embedded=True)
    ('pump 1%2Fa', 'pump%201%2Fa')
    """
    return re.sub(f"[{_FORBIDDEN}{' *>' if embedded else ''}]", lambda match: quote(match[0], safe=""), asset)


def forecast_topic(asset: str, *, embedded: bool) -> str:
    return f"wearline/forecasts/{topic_level(asset, embedded=embedded)}"


def forecast_message(forecast: Forecast, *, embedded: bool) -> tuple[str, bytes]:
    return forecast_topic(forecast.asset, embedded=embedded), _encode(forecast.row())


def _encode(row: dict[str, Any]) -> bytes:
    return json.dumps(row, ensure_ascii=False).encode()


class MqttAlarms(Channel):
    name = "mqtt"
    batch = 100

    def __init__(self, sender: Sender, *, embedded: bool) -> None:
        self._sender = sender
        self._embedded = embedded

    def prepare(self, outcome: Outcome) -> list[bytes]:
        return [_encode(transition.row()) for transition in outcome.transitions]

    def deliver(self, payloads: Sequence[bytes]) -> list[Reject]:
        levels = (topic_level(json.loads(payload)["asset"], embedded=self._embedded) for payload in payloads)
        self._sender.publish(zip((f"wearline/alarms/{level}" for level in levels), payloads, strict=True))
        return []

    def close(self) -> None:
        self._sender.close()
