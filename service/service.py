"""The service on one machine: its parts, and the order in which they start and stop."""

from __future__ import annotations

import logging
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import Self

from ..core import Config, Outcome, Reading
from ..core.commands import Command
from ..core.errors import InputError
from ..core.explanation import AssetExplanation
from ..models.fleet import FleetModel
from ..processors.fleet_file import load_fleet
from ..storage.history import open_history
from ..storage.reader import StoreReader
from ..storage.store import Store
from .broker import EmbeddedBroker
from .courier import Courier, drain
from .forecast_feed import ForecastFeed
from .ledger import Ledger, channels_of
from .loop import EngineLoop
from .metrics import render_metrics
from .station import Connection, SystemStatus
from .warm_up import compile_models

_DRAIN_TIMEOUT = 5.0

log = logging.getLogger(__name__)


class Service:
    """The pipeline from MQTT to the outbox. It runs on its own threads inside a `with` block."""

    def __init__(self, config: Config, fleet: FleetModel | None = None, *, simulated: bool = False) -> None:
        if config.cluster:
            raise InputError("This configuration has a [cluster] section, so start it with `wearline worker`.")
        self.config = config
        self._fleet = fleet or load_fleet(config)
        self._simulated = simulated
        self._broker = None if config.mqtt.url else EmbeddedBroker(config.mqtt, config.storage.path / "broker")

    def __enter__(self) -> Self:
        self._started = time.time_ns()
        with ExitStack() as stack:
            self._store = stack.enter_context(Store(self.config.storage))
            self.reader = stack.enter_context(closing(StoreReader(self.config.storage)))
            self.history = open_history(self.config)
            compile_models()
            self._ledger = Ledger(self.config, self._fleet, self._store, self.reader, channels_of(self.config))
            self._ledger.restore(self._started)
            self._loop = EngineLoop(self.config, self._ledger, self._store, self._on_tick)
            if self._broker:
                resumed = self._broker.has_run_before
                self._broker.start()
                stack.callback(self._broker.stop)
                if resumed:
                    self._loop.subscriber.await_resends()
            self._start_threads(stack)
            self._running = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def submit(self, item: Reading | Command) -> Outcome:
        return self._loop.call(lambda: self._ledger.take(item, time.time_ns()))

    def load_history(self, readings: Sequence[Reading], *, refit: bool = True) -> int:
        return self._loop.call(lambda: self._ledger.load_history(readings, time.time_ns(), refit=refit))

    def explain(self, asset: str) -> AssetExplanation:
        return self._loop.call(lambda: self._ledger.monitor.explain(asset))

    @property
    def alive(self) -> bool:
        return self._loop.is_alive()

    def status(self) -> SystemStatus:
        loop, backlog = self._loop, self._store.outbox.backlog()
        return SystemStatus(
            alive=self.alive,
            ready=self.alive and not (loop.subscriber.problem or loop.store_problem),
            started=self._started,
            broker=str(self.config.mqtt.broker),
            connections=[
                Connection("broker", loop.subscriber.problem),
                Connection("store", loop.store_problem),
                *(Connection(name, courier.problem, backlog.get(name, 0)) for name, courier in loop.couriers.items()),
            ],
            counts=dict(self._ledger.counts),
            simulated=self._simulated,
        )

    def metrics(self) -> bytes:
        return render_metrics(self)

    def _start_threads(self, stack: ExitStack) -> None:
        self._loop.couriers = {
            channel.name: Courier(channel, self._store.outbox, self.reader.open_alarms, self._loop.keep_rejects)
            for channel in self._ledger.channels
        }
        for name, count in self._store.outbox.backlog().items():
            if count and name not in self._loop.couriers:
                log.warning("%d payloads are kept for %s, which is no longer configured", count, name)
        self._feed = ForecastFeed(self.config, self.reader)
        for thread in (self._loop, self._feed, *self._loop.couriers.values()):
            thread.start()
        stack.callback(self._drain_outbox)
        stack.callback(self._feed.stop)
        stack.callback(self._loop.stop)

    def _drain_outbox(self) -> None:
        drain(self._loop.couriers.values(), time.monotonic() + _DRAIN_TIMEOUT)

    def _on_tick(self) -> None:
        if self._broker:
            self._broker.revive()
        self._feed.note_broker(connected=self._loop.subscriber.problem is None)
