"""Starts and stops this worker's partitions and its delivery leader, as it gains and loses their leases."""

from __future__ import annotations

import logging
import shutil
import socket
import threading
import time
from collections import Counter

from ...core.alarms import AlarmKind
from ...core.errors import UnavailableError
from ..faults import disk_problem
from .context import WorkerContext
from .delivery_leader import DeliveryLeader
from .leases import DELIVERY, RENEWAL, Lease, partition_lease
from .membership import Member, Membership
from .partition import Partition
from .watchdog import ConnectionWatchdog

_POLL = 0.05

log = logging.getLogger(__name__)


class Coordinator(threading.Thread):
    def __init__(self, context: WorkerContext) -> None:
        super().__init__(name="coordinator", daemon=True)
        self.membership = Membership(context.link, context.partitioning.count)
        self.problem: str | None = "not joined yet"
        self.partitions: dict[int, Partition] = {}
        self.delivery_leader: DeliveryLeader | None = None
        self._context = context
        self._leases = [Lease(context.link, partition_lease(number)) for number in range(context.partitioning.count)]
        self._delivery_lease = Lease(context.link, DELIVERY)
        self._watchdog = ConnectionWatchdog(context)
        self._name = f"worker {socket.gethostname()}:{context.config.http.listen.port}"
        self._past_counts = Counter[str]()
        self._stopping = threading.Event()
        self._counting = threading.Lock()

    def counts(self) -> Counter[str]:
        with self._counting:
            return sum((Counter(dict(each.counts)) for each in list(self.partitions.values())), self._past_counts)

    @property
    def setup_revision(self) -> int:
        parts = [*list(self.partitions.values()), *filter(None, [self.delivery_leader])]
        return min(part.settings.revision for part in (self._context, *parts))

    def stop(self) -> None:
        self._stopping.set()
        self.join()

    def run(self) -> None:
        heartbeat = threading.Thread(target=self._send_heartbeats, name="membership", daemon=True)
        heartbeat.start()
        try:
            while self._context.replicator.is_alive() and heartbeat.is_alive() and not self._stopping.wait(_POLL):
                if self._context.link.client.is_closed:
                    raise RuntimeError(f"the servers closed the connection: {self._context.link.client.last_error}")
                self._share_partitions()
                self._start_or_stop_delivery()
        except Exception:
            log.exception("This worker stopped on a fault; the others take its share")
        finally:
            self._stopping.set()
            heartbeat.join()
            self._hand_over()
            self._watchdog.stop()

    @property
    def _is_ready(self) -> bool:
        replicator = self._context.replicator
        return replicator.caught_up and not replicator.store_problem and self._context.has_setup()

    def _send_heartbeats(self) -> None:
        while True:
            own = self._as_member()
            try:
                self.membership.renew(own)
                self._watchdog.record()
            except UnavailableError as error:
                if not self.problem:
                    log.warning("Cluster: %s", error)
                self.problem = str(error)
                self._watchdog.note((AlarmKind.BROKER, f"The {self._name} can't work with the servers: {error}."))
            else:
                self.problem = None if self._context.replicator.caught_up else "catching up with the cluster"
                nobody_left = None if self.membership.workers else own.disk_problem
                self._watchdog.note((AlarmKind.DISK, nobody_left) if nobody_left else None)
            if self._stopping.wait(RENEWAL if self._context.replicator.caught_up else _POLL * 4):
                return self.membership.leave()

    def _as_member(self) -> Member:
        disk = self._context.replicator.store_problem or disk_problem(
            shutil.disk_usage(self._context.config.storage.path).free
        )
        behind = any(partition.behind or partition.problem for partition in list(self.partitions.values()))
        return Member(self._is_ready, disk and f"On the {self._name}: {disk}", behind, self.setup_revision)

    def _share_partitions(self) -> None:
        for number, partition in list(self.partitions.items()):
            if not partition.is_alive():
                self._retire(partition)
            elif not self._leases[number].held:
                partition.stopping.set()
        # Partitions stop during an outage. They then start afresh, and don't report their assets as silent.
        share = 0 if self._watchdog.alarm else self.membership.share
        kept = [partition for partition in self.partitions.values() if not partition.stopping.is_set()]
        free_slots = share - len(kept)
        for partition in kept[share:]:
            partition.stopping.set()
        for number, lease in enumerate(self._leases):
            if free_slots > 0 and lease.held and lease.wanted and number not in self.partitions:
                self.partitions[number] = Partition(self._context, number)
                self.partitions[number].start()
                free_slots -= 1
        for number, lease in enumerate(self._leases):
            lease.wanted = free_slots > 0 or number in self.partitions

    def _retire(self, partition: Partition) -> None:
        with self._counting:
            self._past_counts += self.partitions.pop(partition.number).counts
        if partition.failed:
            raise RuntimeError(f"partition {partition.number} failed")
        if not partition.stopping.is_set():  # Another worker has taken it over.
            self._leases[partition.number].mark_lost()

    def _start_or_stop_delivery(self) -> None:
        lease = self._delivery_lease
        able = self._is_ready and bool(self.membership.members) and not self._watchdog.alarm
        if self.delivery_leader and not self.delivery_leader.is_alive():
            self.delivery_leader = None
            lease.mark_lost()
        if self.delivery_leader and not (lease.held and able):
            self.delivery_leader.stopping.set()
        elif not self.delivery_leader and lease.held and able:
            self.delivery_leader = DeliveryLeader(self._context, lease, self.membership)
            self.delivery_leader.start()
        lease.wanted = able or self.delivery_leader is not None

    def _hand_over(self) -> None:
        """Stop all work. Each lease is kept until the last commit is made, so that the next owner repeats nothing."""
        for number, lease in enumerate(self._leases):
            lease.wanted = number in self.partitions
        for partition in self.partitions.values():
            partition.stopping.set()
        for partition in self.partitions.values():
            partition.join()
            self._leases[partition.number].wanted = False
        if self.delivery_leader:
            self.delivery_leader.stopping.set()
            self.delivery_leader.join()
        self._delivery_lease.wanted = False
        deadline = time.monotonic() + 2 * RENEWAL
        while any(lease.held for lease in (self._delivery_lease, *self._leases)) and time.monotonic() < deadline:
            time.sleep(_POLL)
