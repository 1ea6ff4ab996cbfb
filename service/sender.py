"""Publishing to whichever of the configured brokers answers."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice

from ..core.config import Config
from ..core.errors import UnavailableError
from ..ingest.mqtt import Subscriber
from ..notify.mqtt import Sender
from .publisher import Publisher, SessionPublisher

_RESENT_AT_MOST = 1000


def service_sender(config: Config, subscriber: Callable[[], Subscriber]) -> Sender:
    """What one of the service's threads publishes with. `subscriber` is not called before the first message."""
    return SessionPublisher(config.mqtt, subscriber) if shares_connection(config) else BrokerSender(config)


def shares_connection(config: Config) -> bool:
    """The setting has no effect where sensors publish to a cluster's servers, which have no subscriber."""
    return config.mqtt.single_connection and config.brokers == [config.mqtt]


class BrokerSender:
    """Publishes for one thread. In a cluster, it tries the next server when one fails."""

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
