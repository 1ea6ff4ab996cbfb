"""What the parts of one worker share."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import dataclass

from ...core.channel import Channel
from ...core.config import Config
from ...models.fleet import FleetModel
from ...storage.reader import StoreReader
from .follower import Follower
from .link import Link
from .partitioning import Partitioning


@dataclass(frozen=True, slots=True)
class Node:
    config: Config
    fleet: FleetModel | None
    link: Link
    partitioning: Partitioning
    reader: StoreReader
    follower: Follower
    channels: Sequence[Channel]  # only to prepare payloads; the desk delivers through its own
    # Held while computing. With a dozen busy threads, the one that renews the leases would seldom get to run.
    turn: threading.Lock
