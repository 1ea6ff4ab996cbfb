"""Starts and stops this worker's partitions and the desk, as their leases come and go."""

from __future__ import annotations

import logging
import shutil
import socket
import threading
import time
from collections import Counter

from ...core.alarms import AlarmKind
from ...core.errors import UnavailableError
from ..trouble import disk_problem
from .desk import Desk
from .leases import DESK, RENEWAL, Lease, partition_lease
from .lookout import Lookout
from .node import Node
from .partition import Partition
from .roster import Member, Roster

_POLL = 0.05

log = logging.getLogger(__name__)


class Duties(threading.Thread):
    def __init__(self, node: Node, topics: list[str]) -> None:
        super().__init__(name="duties", daemon=True)
        self.roster = Roster(node.link, node.partitioning.count)
        self.problem: str | None = "not joined yet"
        self.partitions: dict[int, Partition] = {}
        self.desk: Desk | None = None
        self._node, self._topics = node, topics
        self._leases = [Lease(node.link, partition_lease(number)) for number in range(node.partitioning.count)]
        self._desk_lease = Lease(node.link, DESK)
        self._lookout = Lookout(node)
        self._name = f"worker {socket.gethostname()}:{node.config.http.listen.port}"
        self._past_counts = Counter[str]()
        self._stopping = threading.Event()
        self._counting = threading.Lock()

    def counts(self) -> Counter[str]:
        with self._counting:
            return sum((Counter(dict(each.counts)) for each in list(self.partitions.values())), self._past_counts)

    def stop(self) -> None:
        self._stopping.set()
        self.join()

    def run(self) -> None:
        presence = threading.Thread(target=self._stay_present, name="roster", daemon=True)
        presence.start()
        try:
            while self._node.follower.is_alive() and presence.is_alive() and not self._stopping.wait(_POLL):
                if self._node.link.client.is_closed:
                    raise RuntimeError(f"the servers closed the connection: {self._node.link.client.last_error}")
                self._share_partitions()
                self._mind_desk()
        except Exception:
            log.exception("This worker stopped on a fault; the others take its share")
        finally:
            self._stopping.set()
            presence.join()
            self._hand_over()
            self._lookout.stop()

    @property
    def _is_fit(self) -> bool:
        return self._node.follower.caught_up and not self._node.follower.store_problem

    def _stay_present(self) -> None:
        while True:
            own = self._as_member()
            try:
                self.roster.renew(own)
                self._lookout.record()
            except UnavailableError as error:
                if not self.problem:
                    log.warning("Cluster: %s", error)
                self.problem = str(error)
                self._lookout.note((AlarmKind.BROKER, f"The {self._name} can't work with the servers: {error}."))
            else:
                self.problem = None if self._node.follower.caught_up else "catching up with the cluster"
                nobody_left = None if self.roster.workers else own.disk_problem
                self._lookout.note((AlarmKind.DISK, nobody_left) if nobody_left else None)
            if self._stopping.wait(RENEWAL if self._node.follower.caught_up else _POLL * 4):
                return self.roster.leave()

    def _as_member(self) -> Member:
        disk = self._node.follower.store_problem or disk_problem(shutil.disk_usage(self._node.config.storage.path).free)
        behind = any(partition.behind or partition.problem for partition in list(self.partitions.values()))
        return Member(self._is_fit, disk and f"On the {self._name}: {disk}", behind)

    def _share_partitions(self) -> None:
        for number, partition in list(self.partitions.items()):
            if not partition.is_alive():
                self._retire(partition)
            elif not self._leases[number].held:
                partition.stopping.set()
        # Taken up afresh after an outage, a partition doesn't hold that silence against its assets.
        share = 0 if self._lookout.alarm else self.roster.share
        kept = [partition for partition in self.partitions.values() if not partition.stopping.is_set()]
        room = share - len(kept)
        for partition in kept[share:]:
            partition.stopping.set()
        for number, lease in enumerate(self._leases):
            if room > 0 and lease.held and lease.wanted and number not in self.partitions:
                self.partitions[number] = Partition(self._node, number)
                self.partitions[number].start()
                room -= 1
        for number, lease in enumerate(self._leases):
            lease.wanted = room > 0 or number in self.partitions

    def _retire(self, partition: Partition) -> None:
        with self._counting:
            self._past_counts += self.partitions.pop(partition.number).counts
        if partition.failed:
            raise RuntimeError(f"partition {partition.number} failed")
        if not partition.stopping.is_set():  # another worker claimed it
            self._leases[partition.number].doubt()

    def _mind_desk(self) -> None:
        lease = self._desk_lease
        able = self._is_fit and bool(self.roster.members) and not self._lookout.alarm
        if self.desk and not self.desk.is_alive():
            self.desk = None
            lease.doubt()
        if self.desk and not (lease.held and able):
            self.desk.stopping.set()
        elif not self.desk and lease.held and able:
            self.desk = Desk(self._node, lease, self.roster, self._topics)
            self.desk.start()
        lease.wanted = able or self.desk is not None

    def _hand_over(self) -> None:
        """Each lease is kept until its last commit is made, so that the next owner repeats nothing."""
        for number, lease in enumerate(self._leases):
            lease.wanted = number in self.partitions
        for partition in self.partitions.values():
            partition.stopping.set()
        for partition in self.partitions.values():
            partition.join()
            self._leases[partition.number].wanted = False
        if self.desk:
            self.desk.stopping.set()
            self.desk.join()
        self._desk_lease.wanted = False
        deadline = time.monotonic() + 2 * RENEWAL
        while any(lease.held for lease in (self._desk_lease, *self._leases)) and time.monotonic() < deadline:
            time.sleep(_POLL)
