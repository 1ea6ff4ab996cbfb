"""The thread that runs one partition while this worker holds it: read, decide, commit."""

from __future__ import annotations

import logging
import threading
import time
from collections import Counter
from contextlib import suppress

from ...core.errors import InputError, NotFoundError, UnavailableError
from ...core.readings import Reject
from ...storage.codec import pack
from . import inputs
from .inputs import Answer, Forwarded, Import, Messages, Refused, Submission, Trouble
from .link import Entry
from .node import Node
from .partition_ledger import PartitionLedger
from .relay import send_requests
from .tenure import Tenure, TenureEndedError

_BATCH = 500
_POLL, _TICK = 0.1, 1.0
# Each commit is a key in the servers' memory for `keep_for`, so only alarms, commands and backlogs commit sooner.
_COMMIT_EVERY = 2.0
_COMMIT_VALUES = 1000

log = logging.getLogger(__name__)


class Partition(threading.Thread):
    def __init__(self, node: Node, number: int) -> None:
        super().__init__(name=f"partition-{number}", daemon=True)
        self.number = number
        self.stopping = threading.Event()
        self.working = self.behind = self.failed = False
        self.counts = Counter[str]()
        self._node = node
        self._tenure = Tenure(node.link, number, self.stopping)
        self._commit_at = self._tick_at = 0.0

    @property
    def problem(self) -> str | None:
        return self._tenure.problem

    def run(self) -> None:
        try:
            self._take_over()
            while not self.stopping.is_set():
                self.behind = self._step()
                if not self.behind:
                    self.stopping.wait(_POLL)
            self._commit()
        except TenureEndedError:
            log.info("Partition %d is left to another worker, with what was not committed", self.number)
        except Exception:
            self.failed = True
            log.exception("Partition %d stopped on a fault; its messages stay in the cluster", self.number)
        finally:
            self.working = False

    def _take_over(self) -> None:
        self._tenure.claim()
        self._ledger = PartitionLedger(self._node, self.number, self._tenure)
        self.counts = self._ledger.counts
        self._ledger.await_own_store()
        self._ledger.restore(time.time_ns())
        self._tenure.commit([])  # fails if what was just restored came from a later owner
        self._tick()  # silence counts from now
        self.working = True
        log.info("Took partition %d", self.number)

    def _step(self) -> bool:
        """True if more input is waiting."""
        checkpoint = self._tenure.checkpoint
        entries = self._tenure.insist(lambda: inputs.read(self._node.link, self.number, checkpoint.position, _BATCH))
        more = bool(entries) and entries[-1].remaining > 0
        waiting = entries[::-1]
        while waiting:
            self._take_some(waiting)
            if self._ledger.is_urgent() or len(self._ledger.pending.measurements) >= _COMMIT_VALUES:
                self._commit()
        if time.monotonic() >= self._commit_at:
            self._commit()
        if not more and time.monotonic() >= self._tick_at:  # behind a backlog, nobody is known to be silent
            self._tick()
        return more

    def _take_some(self, waiting: list[Entry]) -> None:
        """Up to and including the next parcel that somebody waits on, or until a commit is due."""
        with self._node.turn:
            while waiting and len(self._ledger.pending.measurements) < _COMMIT_VALUES:
                entry = waiting.pop()
                parcel, now = inputs.unwrap(entry)
                if isinstance(parcel, Submission | Import):
                    break
                if self._is_new(entry):
                    self._ledger.begin(entry.sequence)
                    self._take(parcel, now)
                self._tenure.checkpoint.position = entry.sequence
            else:
                return
        self._commit()
        answer = self._carry_out(parcel, now)
        self._tenure.checkpoint.position = entry.sequence
        self._commit()
        answer.revision = self._tenure.revision
        with suppress(UnavailableError):
            self._node.link.tell(parcel.reply_to, pack(answer))

    def _is_new(self, entry: Entry) -> bool:
        """When the configured topics change, the servers copy their last second or so of messages again."""
        if source := inputs.source_of(entry):
            number, topics = self._tenure.checkpoint.acknowledged
            if source[0] <= number and source[1] != topics:
                return False
            self._tenure.checkpoint.acknowledged = source
        return True

    def _take(self, parcel: Messages | Forwarded | Trouble | Refused, now: int) -> None:
        ledger = self._ledger
        if isinstance(parcel, Messages):
            for heard in parcel.messages:
                ledger.take_message(heard.topic, heard.payload, heard.arrival, redelivered=heard.redelivered)
        elif isinstance(parcel, Forwarded):
            self._take_forwarded(parcel)
        elif isinstance(parcel, Trouble):
            ledger.pending.extend(ledger.monitor.report(parcel.kind, parcel.problem, now))
        else:
            ledger.pending.rejects.extend(parcel.rejects)

    def _take_forwarded(self, parcel: Forwarded) -> None:
        taken = self._tenure.checkpoint.forwarded
        for passed in parcel.items:
            if passed.place > taken.get(parcel.origin, (0, 0)):
                taken[parcel.origin] = passed.place
                if error := self._carry_out(Submission("", passed.item), passed.arrival).error:
                    self._ledger.pending.rejects.append(
                        Reject(passed.arrival, passed.item.content.asset, "refused", error)
                    )

    def _carry_out(self, job: Submission | Import, now: int) -> Answer:
        try:
            if isinstance(job, Import):
                return Answer(stored=self._ledger.load_history(job.readings, now, refit=job.refit))
            return Answer(outcome=self._ledger.take(job.item.content, now))
        except InputError as error:
            return Answer(error=str(error), not_found=isinstance(error, NotFoundError))
        except (TenureEndedError, UnavailableError):
            raise
        except Exception as error:
            # Left in the stream, it would stop each worker that took the partition.
            log.exception("A command met a fault in Wearline")
            return Answer(error=f"It met a fault in Wearline: {error!r}")

    def _commit(self) -> None:
        self._ledger.await_own_store()  # a worker never runs far ahead of its own console
        self._ledger.commit()
        self._commit_at = time.monotonic() + _COMMIT_EVERY
        send_requests(self._node, self._ledger.decoder.take_requests(time.time_ns()))

    def _tick(self) -> None:
        self._tick_at = time.monotonic() + _TICK
        self._ledger.pending.extend(self._ledger.monitor.tick(time.time_ns()))
        if self._ledger.is_urgent():
            self._commit()
