"""The alarm that a worker sends by itself when the cluster can't raise one."""

from __future__ import annotations

import logging
import time
from collections import defaultdict, deque
from dataclasses import replace
from uuid import uuid4

from ...core.alarms import PIPELINE, Alarm, AlarmKind, AlarmState, Severity, Transition
from ...core.channel import Channel
from ...core.outcome import Outcome
from ...notify.mqtt import MqttAlarms
from ..outbox_worker import OutboxWorker, drain, with_channels
from ..sender import shares_connection
from ..unit_of_work import channels_of
from . import bucket
from .context import WorkerContext

GRACE = 30.0  # Seconds. It is longer than the elections after the loss of one server.
_DRAIN_TIMEOUT = 2.0

log = logging.getLogger(__name__)


class _MemoryQueue:
    def __init__(self) -> None:
        self.payloads: dict[str, deque[bytes]] = defaultdict(deque)

    def pending(self, channel: str, limit: int) -> list[tuple[int, bytes]]:
        return [(0, self.payloads[channel][0])] if self.payloads[channel] else []

    def done(self, channel: str, up_to_id: int) -> None:
        self.payloads[channel].popleft()


class ConnectionWatchdog:
    """It needs neither the servers nor a disk. Nobody can acknowledge its alarm, so that ends when its cause does."""

    def __init__(self, context: WorkerContext) -> None:
        self.alarm: Alarm | None = None
        self._context = context
        self._since: float | None = None
        self._queue = _MemoryQueue()
        self._outbox_workers: dict[str, OutboxWorker] = {}
        self._unrecorded: list[Transition] = []

    def note(self, fault: tuple[AlarmKind, str] | None) -> None:
        now = time.time_ns()
        self._since = (self._since or time.monotonic()) if fault else None
        if self.alarm and not fault:
            ended, self.alarm = replace(self.alarm, state=AlarmState.NORMAL, active=False), None
            self._send(Transition(uuid4().hex[:24], "cleared", ended, now))
        elif fault and not self.alarm and self._since and time.monotonic() - self._since >= GRACE:
            kind, message = fault
            state = AlarmState.UNACKNOWLEDGED
            self.alarm = Alarm(uuid4().hex[:12], PIPELINE, kind, Severity.CRITICAL, state, True, message, now)
            self._send(Transition(uuid4().hex[:24], "raised", self.alarm, now))

    def record(self) -> None:
        """Write the alarms that have ended to the cluster's alarm journal."""
        if not self.alarm:
            for write in bucket.outcome_writes(Outcome(transitions=self._unrecorded), self._context.config):
                self._context.link.store(*write)
            self._unrecorded = []

    def stop(self) -> None:
        drain(self._outbox_workers.values(), time.monotonic() + _DRAIN_TIMEOUT)

    def _send(self, step: Transition) -> None:
        log.warning("Alarm %s: %s", step.change, step.alarm.message)
        self._unrecorded.append(step)
        config = self._context.config
        # With a single connection, a second one would make the broker disconnect the delivery leader.
        channels = [
            each for each in channels_of(config) if each.name != MqttAlarms.name or not shares_connection(config)
        ]
        for channel in channels:
            self._queue.payloads[channel.name] += channel.prepare(Outcome(transitions=[step]))
        self._outbox_workers = with_channels(self._outbox_workers, channels, self._new_outbox_worker)

    def _new_outbox_worker(self, channel: Channel) -> OutboxWorker:
        return OutboxWorker(channel, self._queue, self._open_alarms, lambda _: None)

    def _open_alarms(self) -> list[Alarm]:
        return [alarm] if (alarm := self.alarm) else []
