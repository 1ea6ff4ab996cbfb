"""Publishing to whichever of the configured brokers answers."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from itertools import islice

from ..core.config import Config
from ..core.errors import UnavailableError
from .publisher import Publisher

_RESENT_AT_MOST = 1000


class BrokerSender:
    """For one thread. One machine has one broker; a cluster's servers stand in for each other."""

    def __init__(self, config: Config) -> None:
        self._publishers = deque(map(Publisher, config.brokers))

    def publish(self, messages: Iterable[tuple[str, bytes]], *, retain: bool = False) -> None:
        """Return once a broker has taken every (topic, payload)."""
        remaining = iter(messages)
        while share := list(islice(remaining, _RESENT_AT_MOST)):
            self._publish_to_any(share, retain)

    def close(self) -> None:
        for publisher in self._publishers:
            publisher.close()

    def _publish_to_any(self, messages: list[tuple[str, bytes]], retain: bool) -> None:
        for untried in reversed(range(len(self._publishers))):
            try:
                return self._publishers[0].publish(messages, retain=retain)
            except UnavailableError:
                self._publishers.rotate(-1)
                if not untried:
                    raise
        return None
