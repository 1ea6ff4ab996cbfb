"""What one worker does for the whole cluster: deliveries, the relay, and alarms about the pipeline itself."""

from __future__ import annotations

import logging
import threading
import time
from contextlib import suppress

from ...core.alarms import PIPELINE, AlarmKind
from ...core.channel import Channel
from ...core.errors import UnavailableError
from ...core.readings import Reject
from ...notify.mqtt import Sender
from ...storage.codec import pack, trimmed
from ..backend import Connection
from ..faults import FaultDebouncer, channel_problems
from ..forecast_feed import ForecastFeed
from ..outbox_worker import OutboxWorker, drain, with_channels
from ..sender import BrokerSender, service_sender
from ..unit_of_work import channels_of, with_new_destinations
from . import bucket, inputs
from .context import WorkerContext
from .input_feed import InputFeedMonitor
from .leases import Lease
from .membership import Membership
from .outbox import SharedOutbox
from .relay import BrokerRelay, QosZeroRelay

_POLL = 0.1
_REPEAT_FAULT = 10.0  # Seconds. A fault is reported again, because a partition with a new owner has forgotten it.
_DRAIN_TIMEOUT = 5.0

log = logging.getLogger(__name__)


class DeliveryLeader(threading.Thread):
    def __init__(self, context: WorkerContext, lease: Lease, membership: Membership) -> None:
        super().__init__(name="delivery-leader", daemon=True)
        self.stopping = threading.Event()
        self._context, self._membership = context, membership
        self.settings = context.settings
        self._relay = BrokerRelay(context, lease) if context.config.mqtt.url else QosZeroRelay(context, lease)
        self._feed = ForecastFeed(context.config, context.reader, self._sender())
        self._channels = channels_of(self.settings.config, self._sender())
        self._outboxes: dict[str, SharedOutbox] = {}
        self._outbox_workers = {channel.name: self._outbox_worker(channel) for channel in self._channels}
        self._input_feed = InputFeedMonitor(context.link)
        self._faults = FaultDebouncer()
        self._reported: dict[AlarmKind, tuple[str | None, float]] = {}

    def connections(self) -> list[Connection]:
        deliveries = [
            Connection(name, c.problem, self._outboxes[name].backlog) for name, c in self._outbox_workers.items()
        ]
        return [Connection("broker", self._relay.problem), *deliveries]

    def run(self) -> None:
        log.info("This worker now delivers for the cluster")
        for thread in (self._relay, self._feed, *self._outbox_workers.values()):
            thread.start()
        try:
            while self._relay.is_alive() and not self.stopping.wait(_POLL):
                self._feed.note_broker(connected=self._relay.problem is None)
                with suppress(UnavailableError):
                    self._poll()
        finally:
            self._finish()

    def _sender(self) -> Sender:
        config, relay = self._context.config, self._relay
        return (
            service_sender(config, lambda: relay.subscriber) if isinstance(relay, BrokerRelay) else BrokerSender(config)
        )

    def _outbox_worker(self, channel: Channel) -> OutboxWorker:
        outbox = self._outboxes[channel.name] = SharedOutbox(self._context.link, channel.name)
        return OutboxWorker(channel, outbox, self._context.reader.open_alarms, self._keep_rejects)

    def _poll(self) -> None:
        if (settings := self._context.settings) is not self.settings and self._relay.settings is settings:
            self._channels = with_new_destinations(self._channels, settings.config)
            self._outbox_workers = with_channels(self._outbox_workers, self._channels, self._outbox_worker)
            self.settings = settings
        if not isinstance(self._relay, BrokerRelay):
            self._input_feed.check()
        for name, outbox_worker in self._outbox_workers.items():
            if self._outboxes[name].has_work():
                outbox_worker.wake()
        members, outbox_workers = (
            self._membership.members,
            {name: outbox_worker.problem for name, outbox_worker in self._outbox_workers.items()},
        )
        problems = channel_problems(outbox_workers, behind=any(member.behind for member in members))
        problems[AlarmKind.DISK] = min(filter(None, (member.disk_problem for member in members)), default=None)
        problems[AlarmKind.BROKER] = self._relay.problem
        for kind, problem in problems.items():
            if self._faults.is_settled(kind, problem, time.time_ns()):
                self._report(kind, problem)

    def _report(self, kind: AlarmKind, problem: str | None) -> None:
        partitioning, (last, when) = self._context.partitioning, self._reported.get(kind, ("", 0.0))
        if problem != last or (problem and time.monotonic() > when + _REPEAT_FAULT):
            # Every partition must know of a lost broker, or it would report its assets as silent.
            concerned = range(partitioning.count) if kind is AlarmKind.BROKER else [partitioning.of_asset(PIPELINE)]
            inputs.send(self._context.link, concerned, inputs.FaultReport(kind, problem))
            self._reported[kind] = (problem, time.monotonic())

    def _keep_rejects(self, rejects: list[Reject]) -> None:
        subject = inputs.input_subject(self._context.partitioning.of_asset(PIPELINE))
        for data in bucket.in_pieces(rejects, lambda some: pack(inputs.RejectBatch(list(map(trimmed, some))))):
            self._context.link.store(subject, data)

    def _finish(self) -> None:
        deadline = time.monotonic() + _DRAIN_TIMEOUT
        self._feed.stop()
        drain(self._outbox_workers.values(), deadline)
        self._relay.stopping.set()  # It stops last, since the others may publish on its connection.
        self._relay.join(_DRAIN_TIMEOUT)
        for outbox in self._outboxes.values():
            outbox.closed = True
