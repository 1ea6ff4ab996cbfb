"""Learning a whole file, for the commands that want only each asset's present forecast."""

from __future__ import annotations

from pathlib import Path

from ..core.config import Config
from ..core.errors import InputError, NotFoundError
from ..core.outcome import Outcome
from ..core.text import did_you_mean
from ..ingest.files import read_batches
from ..processors.monitor import Monitor
from .progress import ProgressDisplay
from .report.refusals import Refusals

_READING_SHARE = 0.4


def learn_file(monitor: Monitor, path: Path, config: Config, only: str | None = None) -> Outcome:
    """The outcome has each asset's present forecast, and the events of its record. Warns of what could not be used."""
    refusals, outcome, names = Refusals(), Outcome(), set[str]()
    with ProgressDisplay(f"Reading {path.name}") as display:
        on_progress = display.following_file(_READING_SHARE)
        for batch in read_batches(path, config, on_reject=refusals.reject, on_progress=on_progress):
            names.add(batch.asset)
            if only in (None, batch.asset, config.register.main_name(batch.asset)):
                found = monitor.observe_batch(batch)
                refusals.outcome(found)
                outcome.events += found.events
    refusals.warn()
    for asset in monitor.assets():
        outcome.extend(monitor.finish(asset))
    if only and only not in names and not outcome.forecasts:
        raise NotFoundError(f"{path} has no asset {only!r}.{did_you_mean(only, names)}")
    if not outcome.forecasts:
        raise InputError(f"{path} has no reading of a configured asset that could be used.")
    return outcome
