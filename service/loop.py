"""The engine's thread: receive, decide, commit, acknowledge."""

from __future__ import annotations

import logging
import shutil
import socket
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

from ..core.alarms import AlarmKind
from ..core.config import Config
from ..core.errors import UnavailableError
from ..core.readings import Reject
from ..ingest.mqtt import EMBEDDED_WINDOW, Subscriber
from ..storage.codec import pack, unpack
from ..storage.store import Store
from .courier import Courier
from .ledger import Ledger
from .resends import RESENDS, Resends
from .trouble import TroubleWatch, channel_problems, disk_problem

T = TypeVar("T")
SUBSCRIPTIONS = "\0subscriptions"
_TICK = 1.0
_MAINTENANCE = 0.08  # of each tick, so that retention keeps up without holding alarms back

log = logging.getLogger(__name__)


class EngineLoop(threading.Thread):
    def __init__(self, config: Config, ledger: Ledger, store: Store, on_tick: Callable[[], None]) -> None:
        super().__init__(name="engine", daemon=True)
        self._subscriptions = frozenset(t for _, data in store.states(SUBSCRIPTIONS) for t in unpack(data, list[str]))
        self.subscriber = Subscriber(config.mqtt, ledger.decoder.topics, self._subscriptions)
        self.couriers: Mapping[str, Courier] = {}
        self.store_problem: str | None = None
        self._config, self._ledger, self._store, self._on_tick = config, ledger, store, on_tick
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = SimpleQueue()
        self._bell, self._button = socket.socketpair()
        self._bell.setblocking(False)
        self._button.setblocking(False)
        self._stopping = threading.Event()
        self._resends = Resends(
            dict(store.states(RESENDS)).values(), renumbered=0 if config.mqtt.url else EMBEDDED_WINDOW
        )
        self._trouble = TroubleWatch()
        self._tick_at = 0.0
        self._behind = False

    def call(self, job: Callable[[], T]) -> T:
        """Run `job` on this thread, and return its result once its effects are durable."""
        if self.store_problem:
            raise UnavailableError(self.store_problem)
        future: Future[T] = Future()
        self._jobs.put((job, future))
        self._ring()
        while self.is_alive() and not future.done():
            with suppress(TimeoutError):
                future.exception(_TICK)
        if not future.done():
            raise UnavailableError("The service has stopped.")
        return future.result()

    def keep_rejects(self, rejects: list[Reject]) -> None:
        self.call(lambda: self._ledger.pending.rejects.extend(rejects))

    def stop(self) -> None:
        self._stopping.set()
        self._ring()
        self.join()
        self._bell.close()
        self._button.close()

    def run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._step(max(self._tick_at - time.monotonic(), 0.0))
            self._step(0.05)  # what the broker has already sent
        except UnavailableError as error:
            log.error("Stopped with messages that could not be stored; the broker still has them. %s", error)
        except Exception:
            log.exception("The engine stopped on a fault; unacknowledged messages stay with the broker")
        finally:
            self.subscriber.close()

    def _ring(self) -> None:
        with suppress(OSError):
            self._button.send(b"!")

    def _step(self, timeout: float) -> None:
        messages = self.subscriber.poll(timeout, self._bell)
        self._behind = len(messages) >= self.subscriber.window // 2
        take = self._ledger.take_message
        for message in self._resends.sift(messages):
            take(message.topic, message.payload, time.time_ns(), redelivered=message.retain or message.dup)
        if time.monotonic() >= self._tick_at:
            self._tick()
        self._commit(self._session_changes())
        self.subscriber.acknowledge(messages)
        self.subscriber.send(self._ledger.decoder.take_requests(time.time_ns()))
        self._run_jobs()

    def _session_changes(self) -> dict[str, bytes]:
        if self.subscriber.problem:
            self._resends.expect_new_ids()
        changes = self._resends.take_changes()
        if self._subscriptions != self.subscriber.subscriptions:
            self._subscriptions = self.subscriber.subscriptions
            changes[SUBSCRIPTIONS] = pack(sorted(self._subscriptions))
        return changes

    def _run_jobs(self) -> None:
        with suppress(BlockingIOError):
            self._bell.recv(65_536)
        for _ in range(self._jobs.qsize()):
            job, future = self._jobs.get()
            try:
                result = job()
            except Exception as error:
                future.set_exception(error)
            else:
                self._commit()
                future.set_result(result)

    def _commit(self, states: Mapping[str, bytes] | None = None) -> None:
        """While the store can't be written nothing more is read, so the broker holds the backlog."""
        while True:
            try:
                busy_channels = self._ledger.commit(states)
                break
            except UnavailableError as error:
                if not self.store_problem:
                    log.error("Readings wait with the broker until the store can be written. %s", error)
                    self._report(AlarmKind.DISK, str(error), time.time_ns())
                self.store_problem = str(error)
                if self._stopping.wait(_TICK):
                    raise
        if self.store_problem:
            log.info("The store can be written again")
            self.store_problem = None
        for name in busy_channels:
            self.couriers[name].wake()

    def _tick(self) -> None:
        self._tick_at = time.monotonic() + _TICK
        now = time.time_ns()
        problems = {name: courier.problem for name, courier in self.couriers.items()}
        if self._report(AlarmKind.BROKER, self.subscriber.problem, now):
            # Until a lost broker is reported, every asset's silence would look like its own fault.
            self._ledger.pending.extend(self._ledger.monitor.tick(now))
        for kind, problem in channel_problems(problems, behind=self._behind).items():
            self._report(kind, problem, now)
        self._report(AlarmKind.DISK, disk_problem(shutil.disk_usage(self._config.storage.path).free), now)
        until = time.monotonic() + _MAINTENANCE
        with suppress(UnavailableError):  # the next commit meets the same trouble, and reports it
            while self._store.maintain(now) and time.monotonic() < until:
                continue
        self._on_tick()

    def _report(self, kind: AlarmKind, problem: str | None, now: int) -> bool:
        if settled := self._trouble.is_settled(kind, problem, now):
            self._ledger.pending.extend(self._ledger.monitor.report(kind, problem, now))
        return settled
