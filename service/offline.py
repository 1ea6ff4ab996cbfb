"""Changing the store while no service runs."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import Self

from ..core import Config, Outcome, Reading
from ..core.commands import Command
from ..processors.fleet_file import load_fleet
from ..storage.reader import StoreReader
from ..storage.store import Store
from .ledger import Ledger, channels_of


class OfflineStation:
    """What it queues in the outbox goes out when the service next starts."""

    def __init__(self, config: Config) -> None:
        with ExitStack() as stack:
            store = stack.enter_context(Store(config.storage))
            reader = stack.enter_context(closing(StoreReader(config.storage)))
            self._ledger = Ledger(config, load_fleet(config), store, reader, channels_of(config))
            self._ledger.restore(time.time_ns())
            self._resources = stack.pop_all()

    def submit(self, item: Reading | Command) -> Outcome:
        outcome = self._ledger.take(item, time.time_ns())
        self._ledger.commit()
        return outcome

    def load_history(self, readings: Sequence[Reading], *, refit: bool = True) -> int:
        return self._ledger.load_history(readings, time.time_ns(), refit=refit)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()
