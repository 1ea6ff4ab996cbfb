"""Copies the cluster's log into this worker's own store, from which its console and API serve the whole fleet."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from msgspec.structs import replace

from ...core.config import Config
from ...core.errors import UnavailableError, WearlineError
from ...core.outcome import Outcome
from ...core.times import SECOND, from_duration, to_iso
from ...storage.codec import pack
from ...storage.store import Store
from ..ledger import CLUSTER_BOOKMARK
from . import bucket, origin
from .link import Link
from .origin import Bookmark

_BATCH = 1000
_POLL, _URGENT_POLL, _RETRY = 0.1, 0.005, 0.5
_MARK_EVERY = 60 * SECOND

log = logging.getLogger(__name__)


class Follower(threading.Thread):
    def __init__(
        self,
        link: Link,
        config: Config,
        store: Store,
        bookmark: Bookmark,
        turn: threading.Lock,
        latest_forecasts: Callable[[], Outcome],
    ) -> None:
        super().__init__(name="follower", daemon=True)
        assert config.cluster
        self.caught_up = False
        self.store_problem: str | None = None
        self._link, self._store, self._bookmark, self._turn = link, store, bookmark, turn
        self._config, self._latest_forecasts = config, latest_forecasts
        self._connection = -1  # the one on which the bookmark was last checked
        self._keep_for = from_duration(config.cluster.keep_for)
        self._progress = threading.Condition()
        self._awaited = 0
        self._wake = threading.Event()
        self._stopping = False

    def has_reached(self, revision: int, timeout: float) -> bool:
        """Wait until this worker's store holds the log up to `revision`."""
        with self._progress:
            if self._bookmark.revision < revision:
                self._awaited = max(self._awaited, revision)
                self._wake.set()
            return self._progress.wait_for(
                lambda: self._connection == self._link.reconnections and self._bookmark.revision >= revision, timeout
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
                    pause = 0 if self._step() else _URGENT_POLL if self._awaited > self._bookmark.revision else _POLL
                except UnavailableError:
                    pause = _RETRY
                self._wake.wait(pause)
            with suppress(UnavailableError):
                self._step()  # this worker's own last commits
        except WearlineError as error:
            log.error("This worker can't follow the cluster. %s", error)
        except Exception:
            log.exception("This worker can't follow the cluster")

    def _step(self) -> bool:
        """True if more is waiting."""
        if self._connection != (connection := self._link.reconnections):
            resumed = origin.resume(self._link, self._config, self._bookmark)
            with self._progress:
                self._bookmark, self._connection = resumed, connection
                self._progress.notify_all()
        mark, now = self._bookmark, time.time_ns()
        entries = self._link.read(bucket.STREAM, f"{bucket.LOG}.>", mark.revision, _BATCH)
        if connection != self._link.reconnections:
            return True
        more = bool(entries) and entries[-1].remaining > 0
        with self._turn:
            if entries:
                revision, stamp = entries[-1].sequence, entries[-1].headers["Nats-Time-Stamp"]
                self._save(*bucket.read_log(entries), replace(mark, revision=revision, stamp=stamp))
            if not more and now - mark.time > _MARK_EVERY:
                self._save(self._make_up_for_absence(now), {}, replace(self._bookmark, time=now))
            with suppress(UnavailableError):  # the next commit meets the same trouble, and reports it
                self._store.maintain(now)
        self.caught_up |= not more
        return more

    def _make_up_for_absence(self, now: int) -> Outcome:
        """The last forecast of a quiet asset may have expired from the log, but its state never does."""
        if now - self._bookmark.time < self._keep_for:
            return Outcome()
        if self._bookmark.time:
            log.warning(
                "This worker was away for longer than cluster.keep_for, so its history has a gap after %s. "
                "To fill it, restore a backup of another worker.",
                to_iso(self._bookmark.time),
            )
        return self._latest_forecasts()

    def _save(self, outcome: Outcome, states: dict[str, bytes], bookmark: Bookmark) -> None:
        try:
            self._store.commit(outcome, states | {CLUSTER_BOOKMARK: pack(bookmark)})
        except UnavailableError as error:
            if not self.store_problem:
                log.error("This worker leaves its share to the others until its store can be written. %s", error)
            self.store_problem = str(error)
            raise
        self.store_problem = None
        with self._progress:
            self._bookmark = bookmark
            self._progress.notify_all()
