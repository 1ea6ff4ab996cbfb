"""Empties one channel's outbox on its own thread, so that a dead channel delays nothing else."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Protocol

from ..core.alarms import Alarm
from ..core.channel import Channel
from ..core.errors import UnavailableError
from ..core.readings import Reject

_FIRST_RETRY, _LONGEST_RETRY, _LONGEST_REQUESTED_WAIT = 0.25, 15.0, 600.0

log = logging.getLogger(__name__)


class OutboxQueue(Protocol):
    """The embedded store's outbox, or a cluster's."""

    def pending(self, channel: str, limit: int) -> list[tuple[int, bytes]]: ...

    def done(self, channel: str, up_to_id: int) -> None: ...


class OutboxWorker(threading.Thread):
    def __init__(
        self,
        channel: Channel,
        outbox: OutboxQueue,
        open_alarms: Callable[[], Sequence[Alarm]],
        keep_rejects: Callable[[list[Reject]], None],
    ) -> None:
        super().__init__(name=channel.name, daemon=True)
        self.problem: str | None = None
        self._channel = self._next_channel = channel
        self._outbox = outbox
        self._open_alarms = open_alarms
        self._keep_rejects = keep_rejects
        self._work = threading.Event()
        self._stopping = threading.Event()
        self._remind_at = 0.0

    def wake(self) -> None:
        self._work.set()

    def use(self, channel: Channel) -> None:
        """Deliver through this channel of the same name, from the next batch on."""
        self._next_channel = channel
        self._work.set()

    def finish(self) -> None:
        """Stop when the outbox is empty, or at the first failure. What is left is sent after the next start."""
        self._stopping.set()
        self._work.set()

    def run(self) -> None:
        retry_in = _FIRST_RETRY
        while True:
            self._work.clear()
            if (channel := self._next_channel) is not self._channel:
                self._channel.close()
                self._channel = channel
            last_round = self._stopping.is_set()
            wait = self._attempt(retry_in)
            if last_round:
                break
            if wait is None:
                retry_in = _FIRST_RETRY
                self._work.wait(1.0)
            else:
                retry_in = min(2 * retry_in, _LONGEST_RETRY)
                self._stopping.wait(wait)
        self._channel.close()

    def _attempt(self, retry_in: float) -> float | None:
        """Deliver all that waits. Return None on success, and otherwise the seconds to wait before trying again."""
        try:
            self._deliver_all()
            self._remind()
        except UnavailableError as error:
            self._note(str(error))
            return min(max(error.retry_after or 0.0, retry_in), _LONGEST_REQUESTED_WAIT)
        except Exception as error:
            # Only the type is logged: another library's message may quote a URL that holds a secret.
            self._note(f"unexpected {type(error).__name__}")
            return retry_in
        self._note(None)
        return None

    def _deliver_all(self) -> None:
        while pending := self._outbox.pending(self.name, self._channel.batch):
            if rejects := self._channel.deliver([payload for _, payload in pending]):
                self._keep_rejects(rejects)
            self._outbox.done(self.name, pending[-1][0])
            self._note(None)

    def _remind(self) -> None:
        if self._channel.remind_every is not None and time.monotonic() >= self._remind_at:
            self._channel.remind(self._open_alarms())
            self._remind_at = time.monotonic() + self._channel.remind_every

    def _note(self, problem: str | None) -> None:
        if problem and problem != self.problem:
            log.warning("%s: %s. Its deliveries wait in the outbox.", self.name, problem.rstrip("."))
        elif self.problem and not problem:
            log.info("%s works again", self.name)
        self.problem = problem


def with_channels(
    workers: Mapping[str, OutboxWorker], channels: Iterable[Channel], new_worker: Callable[[Channel], OutboxWorker]
) -> dict[str, OutboxWorker]:
    """One running worker for each channel. Those whose channel is gone deliver what they can, and stop."""
    kept: dict[str, OutboxWorker] = {}
    for channel in channels:
        if channel.name in workers:
            kept[channel.name] = workers[channel.name]
            kept[channel.name].use(channel)
        else:
            kept[channel.name] = new_worker(channel)
            kept[channel.name].start()
    for name in workers.keys() - kept.keys():
        workers[name].finish()
    return kept


def drain(outbox_workers: Collection[OutboxWorker], deadline: float) -> None:
    """Tell the workers to finish, and wait for them until `deadline` on the monotonic clock."""
    for outbox_worker in outbox_workers:
        outbox_worker.finish()
    for outbox_worker in outbox_workers:
        outbox_worker.join(max(deadline - time.monotonic(), 0.0))
