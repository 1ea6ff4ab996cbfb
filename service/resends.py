"""Recognises a message that the broker sends again, which a bare number's content can't show."""

from __future__ import annotations

from paho.mqtt.client import MQTTMessage


class Resends:
    """A broker repeats a message under its first packet id, so one fingerprint for each id is enough."""

    def __init__(self) -> None:
        self._fingerprints: dict[int, int] = {}

    def is_repeat(self, message: MQTTMessage, topic: str) -> bool:
        fingerprint = hash((topic, bytes(message.payload)))
        repeat = bool(message.dup) and self._fingerprints.get(message.mid) == fingerprint
        self._fingerprints[message.mid] = fingerprint
        return repeat
