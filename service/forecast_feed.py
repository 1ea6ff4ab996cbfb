"""Keeps each asset's retained forecast up to date on the broker."""

from __future__ import annotations

import logging
import threading
import time

from ..core.config import Config
from ..core.errors import WearlineError
from ..notify.mqtt import forecast_message
from ..storage.reader import StoreReader
from .sender import BrokerSender

_PERIOD, _LONGEST_PAUSE = 0.5, 5.0
_PROCESSOR_SHARE = 0.02  # under load, readings come first

log = logging.getLogger(__name__)


class ForecastFeed(threading.Thread):
    """Only the latest forecast matters, so the store's table of them is the queue, and it can't grow."""

    def __init__(self, config: Config, reader: StoreReader) -> None:
        super().__init__(name="forecasts", daemon=True)
        self._publisher = BrokerSender(config)
        self._embedded = config.mqtt.url is None
        self._reader = reader
        self._cursor = 0
        self._failing = False
        self._stopping = threading.Event()
        self._resend = threading.Event()
        self._was_connected = False

    def note_broker(self, *, connected: bool) -> None:
        """A broker that restarted may have forgotten what it retained, so all is sent again when it is back."""
        if connected and not self._was_connected:
            self._resend.set()
        self._was_connected = connected

    def run(self) -> None:
        pause = _PERIOD
        while not self._stopping.wait(pause):
            start = time.thread_time()
            self._publish_changes()
            pause = min(max(_PERIOD, (time.thread_time() - start) / _PROCESSOR_SHARE), _LONGEST_PAUSE)
        self._publish_changes()
        self._publisher.close()

    def stop(self) -> None:
        self._stopping.set()
        self.join(5)

    def _publish_changes(self) -> None:
        if self._resend.is_set():
            self._resend.clear()
            self._cursor = 0
        try:
            cursor, forecasts = self._reader.latest(self._cursor)
            if forecasts:
                self._publisher.publish((forecast_message(f, embedded=self._embedded) for f in forecasts), retain=True)
            self._cursor, self._failing = cursor, False
        except WearlineError as error:
            if not self._failing:
                log.warning("Forecasts wait: %s", error)
            self._failing = True
