"""The lives that the service has recorded."""

from __future__ import annotations

from ..core.config import Config
from ..core.errors import InputError
from ..core.outcome import Event, EventKind
from ..core.readings import Reading
from ..storage.reader import StoreReader


def stored_histories(config: Config) -> tuple[list[Reading], list[Event]]:
    """Every asset's readings in the order of its usage, and the overhauls."""
    with StoreReader(config.storage) as reader:
        readings = [
            reading
            for asset in reader.assets()
            for reading in sorted(reader.readings(asset), key=lambda reading: reading.usage or 0.0)
        ]
        overhauls = [event for event in reader.events() if event.kind is EventKind.OVERHAUL]
    if not readings:
        raise InputError(f"The store in {config.storage.path} holds no readings yet. Name a file of readings instead.")
    return readings, overhauls
