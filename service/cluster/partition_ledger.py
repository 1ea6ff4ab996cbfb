"""A ledger for one partition: it keeps to its own assets, and commits to the cluster."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

from msgspec import Raw

from ...core.commands import Command
from ...core.errors import UnavailableError
from ...core.outcome import Outcome
from ...core.readings import Reading
from ...storage.codec import pack
from ..ledger import CLUSTER_BOOKMARK, Ledger
from . import bucket, inputs
from .node import Node
from .tenure import Tenure


class _Journal:
    def __init__(self, node: Node, partition: int, tenure: Tenure) -> None:
        self._node, self._partition, self._tenure = node, partition, tenure

    def owns(self, key: str) -> bool:
        """A decoder's state belongs to whichever partition sees its topics, so each has all of it."""
        return key.startswith("\0") or self._node.partitioning.of_asset(key) == self._partition

    def states(self) -> list[tuple[str, bytes]]:
        with self._node.turn:
            return list(self._node.reader.states(lambda key: key != CLUSTER_BOOKMARK and self.owns(key)))

    def commit(self, outcome: Outcome, states: Mapping[str, bytes], deliveries: Mapping[str, Sequence[bytes]]) -> None:
        writes = bucket.outcome_writes(outcome, self._node.config) + bucket.outbox_writes(deliveries)
        self._tenure.commit(writes + bucket.state_writes({key: states[key] for key in states if self.owns(key)}))


class PartitionLedger(Ledger):
    def __init__(self, node: Node, partition: int, tenure: Tenure) -> None:
        self._journal = _Journal(node, partition, tenure)
        super().__init__(node.config, node.fleet, self._journal, node.reader, node.channels)
        self._node, self._partition, self._tenure = node, partition, tenure
        self._place = (0, 0)
        self._foreign: dict[int, list[Raw]] = defaultdict(list)
        self._committed_position = tenure.checkpoint.position

    def begin(self, sequence: int) -> None:
        """Items are numbered within their entry of the input, so that passing one on twice has no effect."""
        self._place = (sequence, 0)

    def take(self, item: Reading | Command, now: int) -> Outcome:
        owner = self._node.partitioning.of_asset(item.asset)
        if owner == self._partition:
            return super().take(item, now)
        self._place = (self._place[0], self._place[1] + 1)
        self._foreign[owner].append(Raw(pack(inputs.Passed(self._place, now, inputs.Item.of(item)))))
        return Outcome()

    def is_urgent(self) -> bool:
        self._drop_foreign_alarms()
        return bool(self.pending.transitions or self._foreign)

    def commit(self, states: Mapping[str, bytes] | None = None) -> list[str]:
        self._pass_on()
        self._drop_foreign_alarms()
        revision = self._tenure.revision
        busy_channels = super().commit(states)
        if self._tenure.revision == revision and self._tenure.checkpoint.position != self._committed_position:
            self._tenure.commit([])
        self._committed_position = self._tenure.checkpoint.position
        return busy_channels

    def await_own_store(self) -> None:
        def attempt() -> None:
            if not self._node.follower.has_reached(self._tenure.revision, timeout=1):
                raise UnavailableError("this worker's store is behind the cluster")

        self._tenure.insist(attempt)

    def _refit(self, asset: str, now: int) -> None:
        self.await_own_store()
        with self._node.turn:
            super()._refit(asset, now)

    def _drop_foreign_alarms(self) -> None:
        """Every partition's monitor knows the pipeline's trouble, and misses the assets named in the configuration."""
        self.pending.transitions = [step for step in self.pending.transitions if self._journal.owns(step.alarm.asset)]

    def _pass_on(self) -> None:
        def encode(items: Sequence[Raw]) -> bytes:
            return pack(inputs.Forwarded(self._partition, items))  # pyright: ignore[reportArgumentType]

        while self._foreign:
            owner, items = self._foreign.popitem()
            for data in bucket.in_pieces(items, encode):
                self._tenure.insist(partial(self._node.link.store, inputs.parcel_subject(owner), data))
