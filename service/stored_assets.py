"""Bringing assets from the store into a monitor."""

from __future__ import annotations

from collections.abc import Callable, Generator
from contextlib import suppress
from typing import NamedTuple

from ..core.errors import UnreadableStateError
from ..core.outcome import Outcome
from ..core.state_keys import rebuilt_key
from ..processors.monitor import Monitor
from ..storage.reader import StoreReader
from ..storage.reading_columns import stored_batches
from .detected_overhauls import is_engines_finding, reconcile


class StepSize(NamedTuple):
    """The most that one step of an import or a refit takes on."""

    values: int
    rows: int
    forecasts: int


SHORT_STEPS = StepSize(8_000, 2_000, 25)  # One takes some tens of milliseconds, which a live reading can wait.
LONG_STEPS = StepSize(250_000, 65_536, 1_000)  # These are for where no reading waits.


def refit_steps(
    monitor: Monitor, reader: StoreReader, asset: str, clock: Callable[[], int], size: StepSize
) -> Generator[None, None, Outcome | None]:
    """It yields wherever it can pause. It returns None if other settings came meanwhile, and must then start again."""
    refit = monitor.refits.begin(asset, [event for event in reader.events(asset) if not is_engines_finding(event)])
    if refit is None:
        return Outcome()
    with stored_batches(reader, asset, size.values) as history:
        for _ in refit.steps(history, size.rows):
            yield
            if not monitor.refits.is_current(refit):
                return None
    outcome = monitor.refits.end(refit, clock())
    if outcome.forecasts:
        outcome.events = reconcile(reader.events(asset), outcome.events, reader)
    return outcome


def refit_from_store(monitor: Monitor, reader: StoreReader, asset: str, now: int) -> Outcome:
    """Refit without a pause."""
    steps = refit_steps(monitor, reader, asset, lambda: now, LONG_STEPS)
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


def load_asset(monitor: Monitor, reader: StoreReader, asset: str, now: int) -> bool:
    """Take up one asset's saved state, or learn it from its history if that can't be used. False if it has none."""
    states = {key: state for key in (asset, rebuilt_key(asset)) if (state := reader.state(key))}
    usable = False
    for key, state in states.items():
        with suppress(UnreadableStateError):
            usable = monitor.restore(key, state)
    if states and not usable:
        refit_from_store(monitor, reader, asset, now)
    return bool(states)
