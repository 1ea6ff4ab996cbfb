"""What one worker does for the whole cluster: deliveries, the relay, and alarms about the pipeline itself."""

from __future__ import annotations

import logging
import threading
import time
from contextlib import suppress

from ...core.alarms import PIPELINE, AlarmKind
from ...core.errors import UnavailableError
from ...core.readings import Reject
from ...storage.codec import pack, trimmed
from ..courier import Courier, drain
from ..forecast_feed import ForecastFeed
from ..ledger import channels_of
from ..station import Connection
from ..trouble import TroubleWatch, channel_problems
from . import bucket, inputs
from .leases import Lease
from .node import Node
from .outbox import SharedOutbox
from .relay import BrokerRelay, QosZeroRelay
from .roster import Roster

_POLL = 0.1
_REPEAT_TROUBLE = 10.0  # a partition that changed hands has forgotten it
_DRAIN_TIMEOUT = 5.0

log = logging.getLogger(__name__)


class Desk(threading.Thread):
    def __init__(self, node: Node, lease: Lease, roster: Roster, topics: list[str]) -> None:
        super().__init__(name="desk", daemon=True)
        self.stopping = threading.Event()
        self._node, self._roster = node, roster
        self._relay = BrokerRelay(node, lease, topics) if node.config.mqtt.url else QosZeroRelay(node, lease)
        self._feed = ForecastFeed(node.config, node.reader)
        channels = channels_of(node.config)
        self._outboxes = {channel.name: SharedOutbox(node.link, channel.name) for channel in channels}
        self._couriers = {
            channel.name: Courier(channel, self._outboxes[channel.name], node.reader.open_alarms, self._keep_rejects)
            for channel in channels
        }
        self._trouble = TroubleWatch()
        self._reported: dict[AlarmKind, tuple[str | None, float]] = {}

    def connections(self) -> list[Connection]:
        deliveries = [Connection(name, c.problem, self._outboxes[name].backlog) for name, c in self._couriers.items()]
        return [Connection("broker", self._relay.problem), *deliveries]

    def run(self) -> None:
        log.info("This worker now delivers for the cluster")
        for thread in (self._relay, self._feed, *self._couriers.values()):
            thread.start()
        try:
            while self._relay.is_alive() and not self.stopping.wait(_POLL):
                self._feed.note_broker(connected=self._relay.problem is None)
                with suppress(UnavailableError):
                    self._attend()
        finally:
            self._finish()

    def _attend(self) -> None:
        for name, courier in self._couriers.items():
            if self._outboxes[name].has_work():
                courier.wake()
        members, couriers = self._roster.members, {name: courier.problem for name, courier in self._couriers.items()}
        problems = channel_problems(couriers, behind=any(member.behind for member in members))
        problems[AlarmKind.DISK] = min(filter(None, (member.disk_problem for member in members)), default=None)
        problems[AlarmKind.BROKER] = self._relay.problem
        for kind, problem in problems.items():
            if self._trouble.is_settled(kind, problem, time.time_ns()):
                self._report(kind, problem)

    def _report(self, kind: AlarmKind, problem: str | None) -> None:
        partitioning, (last, when) = self._node.partitioning, self._reported.get(kind, ("", 0.0))
        if problem != last or (problem and time.monotonic() > when + _REPEAT_TROUBLE):
            # While the broker is lost, no partition should take its assets' silence for their own fault.
            concerned = range(partitioning.count) if kind is AlarmKind.BROKER else [partitioning.of_asset(PIPELINE)]
            inputs.send(self._node.link, concerned, inputs.Trouble(kind, problem))
            self._reported[kind] = (problem, time.monotonic())

    def _keep_rejects(self, rejects: list[Reject]) -> None:
        subject = inputs.parcel_subject(self._node.partitioning.of_asset(PIPELINE))
        for data in bucket.in_pieces(rejects, lambda some: pack(inputs.Refused(list(map(trimmed, some))))):
            self._node.link.store(subject, data)

    def _finish(self) -> None:
        deadline = time.monotonic() + _DRAIN_TIMEOUT
        self._relay.stopping.set()
        self._feed.stop()
        drain(self._couriers.values(), deadline)
        self._relay.join(max(deadline - time.monotonic(), 0.0))
        for outbox in self._outboxes.values():
            outbox.closed = True
