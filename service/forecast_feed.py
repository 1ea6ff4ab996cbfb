"""Keeps each asset's retained forecast up to date on the broker."""

from __future__ import annotations

import logging
import threading
import time

from ..core.config import Config
from ..core.errors import WearlineError
from ..notify.mqtt import Sender, forecast_message, forecast_topic
from ..storage.reader import StoreReader

_PERIOD, _LONGEST_PAUSE = 0.5, 5.0
_LONGEST_RETRY = 60.0  # Some brokers refuse a message by closing the connection, which may be the subscriber's.
_PROCESSOR_SHARE = 0.02  # Under load, readings come first.

log = logging.getLogger(__name__)


class ForecastFeed(threading.Thread):
    """Only an asset's latest forecast matters. So this reads the store's table of them, and needs no outbox."""

    def __init__(self, config: Config, reader: StoreReader, sender: Sender) -> None:
        super().__init__(name="forecasts", daemon=True)
        self._publisher = sender
        self._embedded = config.mqtt.url is None
        self._reader = reader
        self._cursor = 0
        self._published: set[str] = set()
        self._retains = config.mqtt.retain
        self._failing = False
        self._stopping = threading.Event()
        self._resend = threading.Event()
        self._was_connected = False

    def note_broker(self, *, connected: bool) -> None:
        """Have all forecasts sent again when the broker is back, since it may have lost what it retained."""
        if connected and not self._was_connected:
            self._resend.set()
        self._was_connected = connected

    def run(self) -> None:
        pause = _PERIOD
        while not self._stopping.wait(pause):
            start = time.thread_time()
            self._publish_changes()
            if self._failing and self._was_connected:
                pause = min(2 * pause, _LONGEST_RETRY)
            else:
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
            self._published.update(forecast.asset for forecast in forecasts)
            self._cursor = cursor
            self._withdraw_removed()
            self._failing = False
        except WearlineError as error:
            if not self._failing:
                log.warning("Forecasts wait: %s", error)
            self._failing = True

    def _withdraw_removed(self) -> None:
        """An empty message removes the retained forecast of an asset that was renamed or merged."""
        if self._reader.query("SELECT count(*) FROM latest")[0][0] >= len(self._published):
            return
        removed = self._published.difference(asset for (asset,) in self._reader.query("SELECT asset FROM latest"))
        if self._retains:
            topics = (forecast_topic(asset, embedded=self._embedded) for asset in removed)
            self._publisher.publish(((topic, b"") for topic in topics), retain=True)
        self._published -= removed
        self._cursor = 0  # The store may give out a removed row's change number again.
