"""One worker of a cluster: its parts, and the order in which they start and stop."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from typing import Self

from ...core import Config, Outcome, Reading
from ...core.alarms import PIPELINE
from ...core.commands import Command
from ...core.errors import InputError, UnavailableError, UnreadableStateError
from ...core.explanation import AssetExplanation
from ...core.state_keys import asset_of
from ...ingest.decoder import Decoder
from ...models.fleet import FleetModel
from ...processors.fleets.model_file import load_fleet
from ...processors.monitor import Monitor
from ...storage.combined_history import open_console_history
from ...storage.reader import StoreReader
from ...storage.records import RecordReader, RecordStore
from ...storage.store import Store
from ..backend import COUNTED, ClusterStatus, Connection, SystemStatus
from ..fleet.active import ActiveModels
from ..fleet.learner import FleetLearner
from ..import_pieces import ImportCounts, ImportPiece, ReadingLoader
from ..metrics import render_metrics
from ..reporting.scheduler import ReportScheduler
from ..sender import BrokerSender
from ..setup.file import ConfigFile
from ..setup.inbox import TopicInbox
from ..setup.live import LiveSetup
from ..stored_assets import load_asset
from ..unit_of_work import channels_of, with_new_destinations
from ..warm_up import compile_models
from . import commands, identity, streams
from .context import WorkerContext, WorkerSettings
from .coordinator import Coordinator
from .link import Link
from .partitioning import Partitioning
from .records import ClusterRecords
from .replicator import Replicator
from .retry import ELECTION, retry
from .shared_setup import SharedSetup

_JOIN_TIMEOUT = 120.0  # Seconds. Servers that start together with the workers must first elect a leader.

log = logging.getLogger(__name__)


class Worker:
    """Runs its share of the partitions, and serves the whole fleet, inside a `with` block."""

    def __init__(
        self,
        config: Config,
        fleet: FleetModel | None = None,
        stop: threading.Event | None = None,
        *,
        file: ConfigFile | None = None,
    ) -> None:
        if config.cluster is None:
            raise InputError("A worker needs a [cluster] section. On one machine, use `wearline run`.")
        self.config, self._cluster = config, config.cluster
        self._fleet = fleet or load_fleet(config)
        self._topics = Decoder(config).topics
        self._partitioning = Partitioning(config, config.cluster.partitions, self._topics)
        self._stop = stop or threading.Event()
        self._file = file
        self._reading_loader = ReadingLoader(self.load_piece)

    def __enter__(self) -> Self:
        self._started, config, compute_lock = time.time_ns(), self.config, threading.Lock()
        with ExitStack() as stack:
            store = stack.enter_context(Store(config.storage))
            self.reader = stack.enter_context(closing(StoreReader(config.storage)))
            self.history = stack.enter_context(open_console_history(config))
            compile_models(self.config)
            link = stack.enter_context(Link(self._cluster))
            position = self._join_when_ready(link, store)
            self._learnt = ActiveModels(RecordReader(self.reader), config)
            replicator = Replicator(link, config, store, position, compute_lock, self._latest_forecasts)
            self.records: RecordStore = ClusterRecords(link, self.reader, replicator)
            setup = SharedSetup(self, self._file)
            self.setup: LiveSetup = setup
            self.inbox = TopicInbox(lambda: self.config, always=False)
            settings = WorkerSettings(config, self._fleet, self._partitioning, self._topics, channels_of(config))
            self._context = WorkerContext(
                settings, link, self.reader, replicator, compute_lock, self._learnt, lambda: setup.is_current
            )
            self._coordinator = Coordinator(self._context)
            for part in (replicator, self._coordinator, setup, self.inbox):
                part.start()
                stack.callback(part.stop)
            stack.enter_context(ReportScheduler(self))
            stack.enter_context(
                FleetLearner(lambda: (self.config, self._fleet), self.reader, self.records, self._learnt, self._leads)
            )
            self._running = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def submit(self, item: Reading | Command) -> Outcome:
        return commands.submit(self._context, item)

    def load_history(self, readings: Sequence[Reading], *, refit: bool = True) -> int:
        return self._reading_loader.load(readings, refit=refit)

    def load_piece(self, piece: ImportPiece) -> ImportCounts:
        return commands.load_piece(self._context, piece)

    def reconfigure(self, config: Config, fleet: FleetModel | None, number: int) -> None:
        """The partitions and the delivery leader take it up at their next step."""
        topics, context = Decoder(config).topics, self._context
        partitioning = Partitioning(config, self._cluster.partitions, topics)
        if config is not self.config:
            channels = with_new_destinations(context.settings.channels, config)
            context.settings = WorkerSettings(config, fleet, partitioning, topics, channels, number)
            self.config, self._fleet = config, fleet
        retry(lambda: streams.make_input(context.link, self._cluster, partitioning), timeout=ELECTION, stop=self._stop)

    def oldest_setup(self) -> int:
        members = self._coordinator.membership.members
        return min([self._coordinator.setup_revision, *(member.setup for member in members if member.fit)])

    def explain(self, asset: str) -> AssetExplanation:
        return self._monitor_of(asset).explain(asset)

    @property
    def types_with_fleet_file(self) -> list[str]:
        return list(self._fleet.types) if self._fleet else []

    @property
    def alive(self) -> bool:
        return self._coordinator.is_alive()

    def status(self) -> SystemStatus:
        coordinator, leader, held = (
            self._coordinator,
            self._coordinator.delivery_leader,
            list(self._coordinator.partitions.values()),
        )
        problems = (
            self._context.link.problem,
            coordinator.problem,
            self._setup_problem(),
            *(partition.problem for partition in held),
        )
        own = [
            Connection("cluster", next(filter(None, problems), None)),
            Connection("store", self._context.replicator.store_problem),
        ]
        working = sorted(partition.number for partition in held if partition.working)
        return SystemStatus(
            alive=self.alive,
            ready=self.alive and not any(connection.problem for connection in own),
            started=self._started,
            broker=str(self.config.brokers[0].broker),
            connections=[*own, *(leader.connections() if leader else ())],
            counts=dict.fromkeys(COUNTED, 0) | coordinator.counts(),
            cluster=ClusterStatus(
                coordinator.membership.workers, self._cluster.partitions, working, leader is not None
            ),
        )

    def metrics(self) -> bytes:
        return render_metrics(self)

    def _leads(self) -> bool:
        """The worker that delivers for the whole cluster also learns its fleet models."""
        return self._coordinator.delivery_leader is not None

    def _setup_problem(self) -> str | None:
        return None if self._context.has_setup() else self.setup.problem or "taking up the cluster's set-up"

    def _join(self, link: Link, store: Store) -> identity.ReplicaPosition:
        streams.make_bucket(link, self._cluster)
        position = identity.join(link, self.config, store, self.reader)
        if self._cluster.mqtt:
            with closing(BrokerSender(self.config)) as sender:
                sender.connect()  # The servers create their MQTT stream when the first client connects.
        # This worker's file may lack topics that the cluster has gained, so the shared set-up decides them.
        streams.make_input(link, self._cluster, self._partitioning, keep_topics=self._file is not None)
        streams.make_leases(link, self._cluster)
        return position

    def _join_when_ready(self, link: Link, store: Store) -> identity.ReplicaPosition:
        logged = set[str]()

        def log_once(error: UnavailableError) -> None:
            if str(error) not in logged:
                logged.add(str(error))
                log.info("Waiting for the cluster: %s", error)

        try:
            return retry(lambda: self._join(link, store), timeout=_JOIN_TIMEOUT, stop=self._stop, on_failure=log_once)
        except UnavailableError as error:
            raise UnavailableError(f"Can't join the cluster: {error}") from None

    def _monitor_of(self, asset: str) -> Monitor:
        monitor = Monitor(self.config, self._learnt.beside(self._fleet, self.config))
        if not asset.startswith("\0"):
            load_asset(monitor, self.reader, asset, time.time_ns())
        return monitor

    def _latest_forecasts(self) -> Outcome:
        """Make the latest forecasts that this worker's store lacks, from the assets' states."""
        known = {forecast.asset: forecast.time or 0 for forecast in self.reader.latest()[1]}
        monitor, outcome = Monitor(self.config, self._learnt.beside(self._fleet, self.config)), Outcome()
        for key, state in self.reader.states(lambda key: key != PIPELINE and not key.startswith("\0")):
            with suppress(UnreadableStateError):  # The asset's partition reports it.
                forecast = monitor.forecast(asset_of(key)) if monitor.restore(key, state) else None
                if forecast and (forecast.time or 0) > known.get(forecast.asset, 0):
                    outcome.forecasts.append(forecast)
        return outcome
