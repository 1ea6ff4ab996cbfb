"""Copies the cluster's log into this worker's own store, from which its console and API serve the whole fleet."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from msgspec.structs import replace

from ...core.config import Config
from ...core.errors import UnavailableError, WearlineError
from ...core.outcome import Outcome
from ...core.times import SECOND, from_duration, to_iso
from ...storage.codec import pack
from ...storage.gap import note_gap
from ...storage.store import Store
from ..unit_of_work import CLUSTER_POSITION
from . import bucket, identity
from .identity import ReplicaPosition
from .link import Link

_BATCH = 1000
_POLL, _URGENT_POLL, _RETRY = 0.1, 0.005, 0.5
_MARK_EVERY = 60 * SECOND

log = logging.getLogger(__name__)


class Replicator(threading.Thread):
    def __init__(
        self,
        link: Link,
        config: Config,
        store: Store,
        position: ReplicaPosition,
        compute_lock: threading.Lock,
        latest_forecasts: Callable[[], Outcome],
    ) -> None:
        super().__init__(name="replicator", daemon=True)
        assert config.cluster
        self.caught_up = False
        self.store_problem: str | None = None
        self.on_states: Callable[[Iterable[str]], None] = lambda _: None  # It gets the keys of each commit.
        self._link, self._store, self._position, self._compute_lock = link, store, position, compute_lock
        self._config, self._latest_forecasts = config, latest_forecasts
        self._connection = -1  # The connection on which the position was last checked.
        self._keep_for = from_duration(config.cluster.keep_for)
        self._progress = threading.Condition()
        self._awaited = 0
        self._wake = threading.Event()
        self._stopping = False

    def has_reached(self, revision: int, timeout: float) -> bool:
        """Wait until this worker's store holds the log up to `revision`."""
        with self._progress:
            if self._position.revision < revision:
                self._awaited = max(self._awaited, revision)
                self._wake.set()
            return self._progress.wait_for(
                lambda: self._connection == self._link.reconnections and self._position.revision >= revision, timeout
            )

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()
        self.join()

    def run(self) -> None:
        try:
            while not self._stopping:
                self._wake.clear()
                try:
                    pause = 0 if self._step() else _URGENT_POLL if self._awaited > self._position.revision else _POLL
                except UnavailableError:
                    pause = _RETRY
                self._wake.wait(pause)
            with suppress(UnavailableError):
                self._step()  # This copies the worker's own last commits.
        except WearlineError as error:
            log.error("This worker can't follow the cluster. %s", error)
        except Exception:
            log.exception("This worker can't follow the cluster")

    def _step(self) -> bool:
        """Copy one batch of the log. Return True if more is waiting."""
        if self._connection != (connection := self._link.reconnections):
            resumed = identity.resume(self._link, self._config, self._position)
            with self._progress:
                self._position, self._connection = resumed, connection
                self._progress.notify_all()
        mark, now = self._position, time.time_ns()
        entries = self._link.read(bucket.STREAM, f"{bucket.LOG}.>", mark.revision, _BATCH)
        if connection != self._link.reconnections:
            return True
        more = bool(entries) and entries[-1].remaining > 0
        with self._compute_lock:
            if entries:
                revision, stamp = entries[-1].sequence, entries[-1].headers["Nats-Time-Stamp"]
                self._save(*bucket.read_log(entries), replace(mark, revision=revision, stamp=stamp))
            if not more and now - mark.time > _MARK_EVERY:
                self._save(self._forecasts_missed(now), {}, replace(self._position, time=now))
            with suppress(UnavailableError):  # The next commit meets the same fault, and reports it.
                self._store.maintain(now)
        self.caught_up |= not more
        return more

    def _forecasts_missed(self, now: int) -> Outcome:
        """After a long absence, make the forecasts that have expired from the log again, from the assets' states."""
        if now - self._position.time < self._keep_for:
            return Outcome()
        if self._position.time:
            log.warning(
                "This worker was away for longer than cluster.keep_for, so its history has a gap after %s. "
                "To fill it, restore a backup of another worker.",
                to_iso(self._position.time),
            )
        missed = self._latest_forecasts()
        if self._position.time or missed.forecasts:
            note_gap(self._config.storage.path, now - self._keep_for)
        return missed

    def _save(self, outcome: Outcome, states: dict[str, bytes], position: ReplicaPosition) -> None:
        try:
            self._store.commit(outcome, states | {CLUSTER_POSITION: pack(position)})
        except UnavailableError as error:
            if not self.store_problem:
                log.error("This worker leaves its share to the others until its store can be written. %s", error)
            self.store_problem = str(error)
            raise
        self.store_problem = None
        self.on_states(states)
        with self._progress:
            self._position = position
            self._progress.notify_all()
