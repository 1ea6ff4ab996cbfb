"""Publishing to whichever of the configured brokers answers."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice

from ..core.config import Config
from ..core.errors import UnavailableError
from .publisher import Publisher

_RESENT_AT_MOST = 1000


class BrokerSender:
    """For one thread. One machine has one broker; a cluster's servers stand in for each other."""

    def __init__(self, config: Config) -> None:
        self._publishers = deque(map(Publisher, config.brokers))

    def connect(self) -> None:
        self._with_any(Publisher.connect)

    def publish(self, messages: Iterable[tuple[str, bytes]], *, retain: bool = False) -> None:
        """Return once a broker has taken every (topic, payload)."""
        remaining = iter(messages)
        while share := list(islice(remaining, _RESENT_AT_MOST)):
            self._with_any(partial(Publisher.publish, messages=share, retain=retain))

    def close(self) -> None:
        for publisher in self._publishers:
            publisher.close()

    def _with_any(self, use: Callable[[Publisher], None]) -> None:
        for _ in range(len(self._publishers) - 1):
            try:
                return use(self._publishers[0])
            except UnavailableError:
                self._publishers.rotate(-1)
        return use(self._publishers[0])
