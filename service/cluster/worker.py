"""One worker of a cluster: its parts, and the order in which they start and stop."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from typing import Self, TypeVar

from ...core import Config, Outcome, Reading
from ...core.alarms import PIPELINE
from ...core.commands import Command
from ...core.errors import InputError, UnavailableError
from ...core.explanation import AssetExplanation
from ...ingest.decoder import Decoder
from ...models.fleet import FleetModel
from ...processors.fleet_file import load_fleet
from ...processors.monitor import Monitor
from ...storage.history import open_history
from ...storage.reader import StoreReader
from ...storage.store import Store
from ..ledger import channels_of
from ..metrics import render_metrics
from ..sender import BrokerSender
from ..station import COUNTED, ClusterStatus, Connection, SystemStatus
from ..warm_up import compile_models
from . import commands, origin, streams
from .duties import Duties
from .follower import Follower
from .link import Link
from .node import Node
from .partitioning import Partitioning

T = TypeVar("T")
_JOIN_TIMEOUT = 120.0  # servers that start together with the workers must first elect a leader

log = logging.getLogger(__name__)


class Worker:
    """Runs its share of the partitions, and serves the whole fleet, inside a `with` block."""

    def __init__(self, config: Config, fleet: FleetModel | None = None, stop: threading.Event | None = None) -> None:
        if config.cluster is None:
            raise InputError("A worker needs a [cluster] section. On one machine, use `wearline run`.")
        self.config, self._cluster = config, config.cluster
        self._fleet = fleet or load_fleet(config)
        self._topics = Decoder(config).topics
        self._partitioning = Partitioning(config, config.cluster.partitions, self._topics)
        self._stop = stop or threading.Event()

    def __enter__(self) -> Self:
        self._started, config, turn = time.time_ns(), self.config, threading.Lock()
        with ExitStack() as stack:
            store = stack.enter_context(Store(config.storage))
            self.reader = stack.enter_context(closing(StoreReader(config.storage)))
            self.history = open_history(config)
            compile_models()
            link = stack.enter_context(Link(self._cluster))
            bookmark = self._patiently(lambda: self._join(link, store))
            follower = Follower(link, config, store, bookmark, turn, self._latest_forecasts)
            self._node = Node(
                config, self._fleet, link, self._partitioning, self.reader, follower, channels_of(config), turn
            )
            self._duties = Duties(self._node, self._topics)
            for thread in (follower, self._duties):
                thread.start()
                stack.callback(thread.stop)
            self._running = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def submit(self, item: Reading | Command) -> Outcome:
        return commands.submit(self._node, item)

    def load_history(self, readings: Sequence[Reading], *, refit: bool = True) -> int:
        return commands.load_history(self._node, readings, refit=refit)

    def explain(self, asset: str) -> AssetExplanation:
        return self._monitor_of(asset).explain(asset)

    @property
    def alive(self) -> bool:
        return self._duties.is_alive()

    def status(self) -> SystemStatus:
        duties, desk, held = self._duties, self._duties.desk, list(self._duties.partitions.values())
        problems = (self._node.link.problem, duties.problem, *(partition.problem for partition in held))
        own = [
            Connection("cluster", next(filter(None, problems), None)),
            Connection("store", self._node.follower.store_problem),
        ]
        working = sorted(partition.number for partition in held if partition.working)
        return SystemStatus(
            alive=self.alive,
            ready=self.alive and not any(connection.problem for connection in own),
            started=self._started,
            broker=str(self.config.brokers[0].broker),
            connections=[*own, *(desk.connections() if desk else ())],
            counts=dict.fromkeys(COUNTED, 0) | duties.counts(),
            cluster=ClusterStatus(duties.roster.workers, self._cluster.partitions, working, desk is not None),
        )

    def metrics(self) -> bytes:
        return render_metrics(self)

    def _join(self, link: Link, store: Store) -> origin.Bookmark:
        streams.make_bucket(link, self._cluster)
        bookmark = origin.join(link, self.config, store, self.reader)
        if self._cluster.mqtt:
            with closing(BrokerSender(self.config)) as sender:
                sender.connect()  # the servers make their MQTT stream when the first client comes
        streams.make_input(link, self._cluster, self._partitioning)
        streams.make_leases(link, self._cluster)
        return bookmark

    def _patiently(self, attempt: Callable[[], T]) -> T:
        deadline, said = time.monotonic() + _JOIN_TIMEOUT, ""
        while True:
            try:
                return attempt()
            except UnavailableError as error:
                if time.monotonic() > deadline or self._stop.wait(0.2):
                    raise UnavailableError(f"Can't join the cluster: {error}") from None
                if said != (said := str(error)):
                    log.info("Waiting for the cluster: %s", said)

    def _monitor_of(self, asset: str) -> Monitor:
        monitor = Monitor(self.config, self._fleet)
        if not asset.startswith("\0") and (state := self.reader.state(asset)):
            monitor.restore(asset, state)
        return monitor

    def _latest_forecasts(self) -> Outcome:
        """Those that this worker's store lacks, from the assets' states."""
        known = {forecast.asset: forecast.time or 0 for forecast in self.reader.latest()[1]}
        monitor, outcome = Monitor(self.config, self._fleet), Outcome()
        for asset, state in self.reader.states(lambda key: key != PIPELINE and not key.startswith("\0")):
            forecast = monitor.forecast(asset) if monitor.restore(asset, state) else None
            if forecast and (forecast.time or 0) > known.get(asset, 0):
                outcome.forecasts.append(forecast)
        return outcome
