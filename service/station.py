"""The running service, as the web layer sees it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from ..core import Config, Outcome, Reading
    from ..core.commands import Command
    from ..core.explanation import AssetExplanation
    from ..storage.history import History
    from ..storage.reader import StoreReader

COUNTED = ("messages", "readings", "forecasts", "transitions", "rejects")


@dataclass(frozen=True, slots=True)
class Connection:
    name: str  # "broker", or a channel's name
    problem: str | None  # None while it works
    backlog: int = 0  # payloads waiting in the outbox


@dataclass(frozen=True, slots=True)
class ClusterStatus:
    workers: int
    partitions: int
    held: Sequence[int]  # the partitions that this worker runs
    delivering: bool  # this worker sends the whole cluster's alarms, forecasts and history


@dataclass(frozen=True, slots=True)
class SystemStatus:
    alive: bool
    ready: bool  # subscribed and taking readings
    started: int
    broker: str  # host:port, where sensors publish
    connections: Sequence[Connection]
    counts: Mapping[str, int]  # each of `COUNTED`, since the start
    simulated: bool = False
    cluster: ClusterStatus | None = None


class Station(Protocol):
    """Its methods block, and may be called from any thread."""

    config: Config
    reader: StoreReader
    history: History

    @property
    def alive(self) -> bool: ...

    def submit(self, item: Reading | Command) -> Outcome:
        """Return once the outcome is durable."""
        ...

    def load_history(self, readings: Sequence[Reading], *, refit: bool = True) -> int:
        """Store past readings without alarming anyone, and return how many values were stored."""
        ...

    def explain(self, asset: str) -> AssetExplanation: ...

    def status(self) -> SystemStatus: ...

    def metrics(self) -> bytes:
        """Prometheus text."""
        ...
