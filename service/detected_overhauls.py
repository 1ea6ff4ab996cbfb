"""Keeps the stored detected overhauls in step with what a refit finds.

A correction can take away the reason for one: a recorded overhaul now explains it, or its readings are struck out. It
is then marked as superseded, and it comes back if the correction is taken back.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..core.outcome import Event
from ..storage.reader import StoreReader


def is_engines_finding(event: Event) -> bool:
    """Whether it is a detected overhaul that no person has undone, so that each refit decides on it afresh."""
    return event.detected and (event.superseded or not event.undone)


def reconcile(stored: Sequence[Event], found: Sequence[Event], reader: StoreReader) -> list[Event]:
    """The events to store, given those of a refit that was not told of the engine's earlier findings."""
    earlier = {(event.parameter, event.time): event for event in stored if is_engines_finding(event)}
    again = {(event.parameter, event.time) for event in found if event.detected}
    changes = [event for event in found if not (event.detected and (event.parameter, event.time) in earlier)]
    for key, event in earlier.items():
        gone = key not in again
        if gone != event.superseded and (not gone or _rests_on_raw_readings(event, reader)):
            changes.append(replace(event, undone=gone, superseded=gone, amended=True))
    return changes


def _rests_on_raw_readings(event: Event, reader: StoreReader) -> bool:
    """Where the readings are thinned or have expired, a refit knows less than the engine did, so the event stands."""
    query = """
        SELECT 1 FROM reading JOIN series ON series.id = reading.series
        WHERE asset = ?1 AND parameter = ?2 AND time = ?3 AND coalesce(thinned, ?3) <= ?3
    """
    return bool(reader.query(query, event.asset, event.parameter, event.time))
