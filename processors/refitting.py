"""Learning an asset from its stored history."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ..core.commands import Overhaul
from ..core.outcome import Event, EventKind, Outcome
from ..core.readings import Reading
from . import admission
from .asset import Asset, Record
from .profile import Profile


def relearn(
    name: str, profile: Profile, record: Record | None, readings: Iterable[Reading], overhauls: Iterable[Event]
) -> Asset:
    """The asset as these readings make it. Their usage is already carried on across meters, whose offset is kept."""
    metered = record is not None and record.meter.last is not None
    # Stored order is by arrival where the sensor sent no time; and running time is counted again, since its rule may
    # have changed.
    ordered = sorted(readings, key=lambda reading: reading.usage or 0.0) if metered else readings
    if record is not None and not (metered or record.imported_usage) and profile.usage_seconds:
        ordered = (Reading(name, reading.values, None, reading.time) for reading in ordered)
    asset = Asset(name, profile)
    for _ in feed(asset, ordered, overhauls):
        pass
    if record is None:
        asset.record.meter.last = None  # until a live reading shows that there is a meter
        return asset
    if metered and asset.record.meter.last is not None:
        record.meter.last = asset.record.meter.last
    record.renewals, record.leaders = asset.record.renewals, {}
    asset.record = record
    return asset


def feed(asset: Asset, readings: Iterable[Reading], overhauls: Iterable[Event] = ()) -> Iterator[Outcome]:
    """Learn readings with no forecasts and no alarms, starting a new life at each declared overhaul."""
    declared = [event for event in overhauls if event.kind is EventKind.OVERHAUL and not event.detected]
    declared.sort(key=lambda event: event.usage, reverse=True)
    for reading in readings:
        outcome = Outcome()
        while declared and _follows(reading, declared[-1]):
            _overhaul(asset, declared.pop(), outcome)
        values = admission.usable_values(reading, asset.profile, None, outcome.rejects)
        if values and not admission.moment_problem(reading, asset.profile, asset.record.meter.last is not None, None):
            asset.take(reading, values, None, outcome)
        yield outcome
    outcome = Outcome()
    while declared:
        _overhaul(asset, declared.pop(), outcome)
    yield outcome


def _follows(reading: Reading, overhaul: Event) -> bool:
    if reading.usage is not None and reading.usage != overhaul.usage:
        return reading.usage > overhaul.usage
    return reading.time is not None and overhaul.time is not None and reading.time > overhaul.time


def _overhaul(asset: Asset, event: Event, outcome: Outcome) -> None:
    if event.parameter is None or event.parameter in asset.profile.gauges:
        outcome.events.append(asset.overhaul(Overhaul(asset.name, event.parameter, event.failed), event.time))
