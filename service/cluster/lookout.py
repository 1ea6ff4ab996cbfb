"""The alarm that a worker sends by itself, when the cluster is in no state to raise one."""

from __future__ import annotations

import logging
import time
from collections import defaultdict, deque
from dataclasses import replace
from uuid import uuid4

from ...core.alarms import PIPELINE, Alarm, AlarmKind, AlarmState, Severity, Transition
from ...core.outcome import Outcome
from ..courier import Courier, drain
from ..ledger import channels_of
from . import bucket
from .node import Node

GRACE = 30.0  # seconds; outlasts the elections after the loss of one server
_DRAIN_TIMEOUT = 2.0

log = logging.getLogger(__name__)


class _Queue:
    def __init__(self) -> None:
        self.payloads: dict[str, deque[bytes]] = defaultdict(deque)

    def pending(self, channel: str, limit: int) -> list[tuple[int, bytes]]:
        return [(0, self.payloads[channel][0])] if self.payloads[channel] else []

    def done(self, channel: str, up_to_id: int) -> None:
        self.payloads[channel].popleft()


class Lookout:
    """It needs neither the servers nor a disk. Nobody can acknowledge its alarm, which so ends with its cause."""

    def __init__(self, node: Node) -> None:
        self.alarm: Alarm | None = None
        self._node = node
        self._since: float | None = None
        self._queue = _Queue()
        self._couriers: list[Courier] = []
        self._unrecorded: list[Transition] = []

    def note(self, trouble: tuple[AlarmKind, str] | None) -> None:
        now = time.time_ns()
        self._since = (self._since or time.monotonic()) if trouble else None
        if self.alarm and not trouble:
            ended, self.alarm = replace(self.alarm, state=AlarmState.NORMAL, active=False), None
            self._send(Transition(uuid4().hex[:24], "cleared", ended, now))
        elif trouble and not self.alarm and self._since and time.monotonic() - self._since >= GRACE:
            kind, message = trouble
            state = AlarmState.UNACKNOWLEDGED
            self.alarm = Alarm(uuid4().hex[:12], PIPELINE, kind, Severity.CRITICAL, state, True, message, now)
            self._send(Transition(uuid4().hex[:24], "raised", self.alarm, now))

    def record(self) -> None:
        """Enter the alarms that are over in the cluster's journal."""
        if not self.alarm:
            for write in bucket.outcome_writes(Outcome(transitions=self._unrecorded), self._node.config):
                self._node.link.store(*write)
            self._unrecorded = []

    def stop(self) -> None:
        drain(self._couriers, time.monotonic() + _DRAIN_TIMEOUT)

    def _send(self, step: Transition) -> None:
        log.warning("Alarm %s: %s", step.change, step.alarm.message)
        self._unrecorded.append(step)
        for channel in self._node.channels:
            self._queue.payloads[channel.name] += channel.prepare(Outcome(transitions=[step]))
        if not self._couriers:
            for channel in channels_of(self._node.config):
                self._couriers.append(Courier(channel, self._queue, self._open_alarms, lambda _: None))
                self._couriers[-1].start()

    def _open_alarms(self) -> list[Alarm]:
        return [alarm] if (alarm := self.alarm) else []
