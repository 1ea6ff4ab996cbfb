"""Refits from the store, done in short steps on the engine's thread so that no reading waits for one."""

from __future__ import annotations

import logging
import time
from collections.abc import Generator
from concurrent.futures import Future
from dataclasses import dataclass, field

from ..core.errors import UnavailableError
from ..core.outcome import Outcome
from ..core.text import printable
from ..processors.monitor import Monitor
from ..storage.reader import StoreReader
from .stored_assets import SHORT_STEPS, StepSize, refit_steps

_AT_ONCE = 4  # So many refits take turns, so that a long one holds up no short one.

log = logging.getLogger(__name__)


@dataclass(slots=True)
class QueuedRefit:
    asset: str
    done: Future[Outcome] = field(default_factory=Future)
    steps: Generator[None, None, Outcome | None] | None = None  # It is None until the refit has begun.

    def abandon_steps(self) -> None:
        if self.steps:
            self.steps.close()
        self.steps = None


class RefitQueue:
    def __init__(self, monitor: Monitor, reader: StoreReader) -> None:
        self._monitor, self._reader = monitor, reader
        self._waiting: dict[str, QueuedRefit] = {}
        self._running: dict[str, QueuedRefit] = {}  # The first has the next turn.

    def __len__(self) -> int:
        return len(self._waiting) + len(self._running)

    @property
    def may_begin(self) -> bool:
        return bool(self._waiting) and len(self._running) < _AT_ONCE

    def request(self, asset: str) -> Future[Outcome]:
        """A refit of the asset that has begun starts again, since its history may have changed."""
        refit = self._running.pop(asset, None) or self._waiting.pop(asset, None) or QueuedRefit(asset)
        refit.abandon_steps()
        self._waiting[asset] = refit
        return refit.done

    def cancel(self, asset: str) -> bool:
        """False if the asset had no refit to come."""
        if refit := self._running.pop(asset, None) or self._waiting.pop(asset, None):
            refit.abandon_steps()
            refit.done.set_result(Outcome())
        return refit is not None

    def close(self) -> None:
        """Give up the refits that are not done. The store still says that they are owed."""
        for refit in (*self._running.values(), *self._waiting.values()):
            refit.abandon_steps()
            refit.done.set_exception(UnavailableError("The service has stopped. The refit is done at its next start."))
        self._running, self._waiting = {}, {}

    def advance(
        self, seconds: float, *, store_is_current: bool, size: StepSize = SHORT_STEPS
    ) -> list[tuple[QueuedRefit, Outcome]]:
        """Work for about this long, and return the refits that have ended. Their futures are the caller's to set.

        A refit can begin only while the store holds all that the monitor has taken.
        """
        deadline, ended = time.monotonic() + seconds, []
        while True:
            if store_is_current and self.may_begin:
                _, refit = self._waiting.popitem()  # The newest request is the likeliest to have somebody waiting.
            elif self._running:
                refit = self._running.pop(next(iter(self._running)))
            else:
                return ended
            if (outcome := self._step(refit, size)) is not None:
                ended.append((refit, outcome))
            if time.monotonic() >= deadline:
                return ended

    def _step(self, refit: QueuedRefit, size: StepSize) -> Outcome | None:
        """The outcome, if this was the last step."""
        refit.steps = refit.steps or refit_steps(self._monitor, self._reader, refit.asset, time.time_ns, size)
        try:
            next(refit.steps)
            self._running[refit.asset] = refit
        except StopIteration as end:
            if end.value is not None:
                return end.value
            refit.steps, self._waiting[refit.asset] = None, refit
        except Exception as error:
            log.exception("The refit of %s failed. It is tried again at the next start", printable(refit.asset))
            self._monitor.refits.drop(refit.asset)
            refit.done.set_exception(error)
        return None
