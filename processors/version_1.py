"""Reading an asset's state of format version 1.

That format kept a checkpoint and the readings since. The checkpoint is translated, and the readings are learnt again.
"""

from __future__ import annotations

import struct
from hashlib import blake2b
from math import nan
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec import msgpack

from ..core.batches import NO_TIME
from ..core.errors import UnreadableStateError, WearlineError
from ..core.outcome import Outcome
from ..core.readings import Reading
from . import admission, saving
from .asset import Asset, AssetMemory
from .compensate import regression
from .compensate.load import ODOMETER
from .forecast.fleet import SavedFleetForecaster
from .forecast.solo import SavedForecaster
from .learner import STRIDE, Learner
from .learnt import SavedLearning
from .records import Records
from .screen.change_point import PRESENT, STEP_READINGS
from .screen.gate import FILTER
from .sequence import log
from .sequence.arrivals import Arrivals
from .sequence.clock import SensorClock
from .sequence.meter import HINDSIGHT
from .sequence.settling import MeterState
from .sequence.stage import SavedSequence, Sequencer
from .series import SavedSeries
from .series_loop import SERIES
from .settings import ParameterSettings, TypeSettings

if TYPE_CHECKING:
    from ..models.fleet import FleetModel

_FIRST_ROW = HINDSIGHT + STRIDE  # The number of earlier rows is not known, but none of them can be restated.
_PARAMETER_KEYS = (
    "unit", "nominal", "limit", "lower_limit", "upper_limit", "exponent", "laws", "valid_range", "sentinels",
    "frozen_after",
)  # fmt: skip
_LEARNT_FROM = {
    **dict.fromkeys(("usage_unit", "rated_life", "conditions", "reference", "running", "detect_overhauls"), True),
    "load": {"condition", "lives"},
    "parameters": {"__all__": set(_PARAMETER_KEYS)},
}


def upgrade(name: str, data: bytes, settings: TypeSettings | None, fleet: FleetModel | None) -> saving.SavedAsset:
    try:
        alarms, fingerprint, record, timeline, present = msgpack.decode(data[1:])
        if not record:
            return saving.SavedAsset(alarms)
        if settings is None:  # No type claims it now. It is translated when one does.
            return saving.SavedAsset(alarms, original=data)
        fits = fingerprint == _fingerprint(settings, fleet)
        if fits:
            _check_present(name, settings, msgpack.decode(present))
        saved = saving.save(_asset(name, settings, msgpack.decode(record), msgpack.decode(timeline), fits), alarms)
    except (ValueError, TypeError, LookupError, WearlineError, struct.error) as error:
        raise UnreadableStateError(f"The saved state of {name!r} is damaged, or of a newer Wearline: {error}") from None
    if not fits:
        saved.fingerprint = b"other settings"
    return saved


def _fingerprint(settings: TypeSettings, fleet: FleetModel | None) -> bytes:
    text = settings.config.model_dump_json(include=_LEARNT_FROM, exclude_none=True)
    return blake2b((text + (fleet.fingerprint if fleet and settings.fleet else "")).encode(), digest_size=8).digest()


def _check_present(name: str, settings: TypeSettings, state: list[Any]) -> None:
    """The newest state is not used, but if it can't be read, the checkpoint is not to be relied on either."""
    Learner(name, settings, state=_learnt(settings, state))


def _asset(name: str, settings: TypeSettings, record: list[Any], timeline: list[Any], fits: bool) -> Asset:
    (last, offset, *_), (lead, doubted), stamp, forecast_time, renewals, leaders, unlike, commands, _, imported = record
    entries, start, checkpoint = timeline
    base = msgpack.decode(checkpoint) if checkpoint else None
    first = _FIRST_ROW if base else 0
    meter = MeterState.initial(settings)
    meter.epochs["offset"] = offset
    if base:
        _continue_from(meter, settings, base, None if last is None else offset, first)
    nothing = log.empty_cells(1, len(settings.names)).tobytes()
    arrivals = Arrivals(SensorClock(lead, doubted), stamp)
    sequencer = Sequencer(settings, SavedSequence(arrivals, first, first, b"", b"", meter.to_bytes(), nothing))
    learnt = _learnt(settings, base) if base and fits else b""
    asset = Asset(name, settings, sequencer, Learner(name, settings, (first, learnt), learnt, first))
    instants = [msgpack.decode(entry) for entry in entries[start:]]
    rows, cells = np.zeros(len(instants), log.ROW), log.empty_cells(len(instants), len(settings.names))
    for index, (usage, time, stored_at, values) in enumerate(instants):
        stored_at = NO_TIME if stored_at is None else stored_at
        clock = log.SENSOR if time is not None else log.NO_CLOCK if stored_at == NO_TIME else log.ARRIVAL
        rows[index] = log.new_row(stored_at, nan if usage is None else usage - offset, clock)
        for column, (value, given) in admission.usable_cells(Reading(name, values), settings, None, []).items():
            cells[index, column] = (value, stored_at, given, log.ACCEPTED, log.UNREPORTED, nan)
    rows["stored"] = True
    asset.extend(rows, cells, Outcome(), measure=False)
    announced = {one: max(count, renewals.get(one, 0)) for one, count in asset.memory.renewals.items()}
    asset.memory = AssetMemory(
        forecast_time, renewals | announced, asset.memory.meters, {one: tuple(it) for one, it in leaders.items()},
        unlike, commands, imported, settings.alarm_fingerprint,
    )  # fmt: skip
    return asset


def _continue_from(
    meter: MeterState, settings: TypeSettings, base: list[Any], offset: float | None, first: int
) -> None:
    (usage, _, _, time, _, interval, *_), (conditions, running, idling, speed, regime, faster, worked, idled) = base[:2]
    time, running_time = NO_TIME if time is None else time, usage * (settings.usage_seconds or 0)
    mode = log.STOPPED if not running else log.IDLING if idling else log.FASTER if faster else log.WORKING
    meter.own["operation"] = (time, running_time, interval / 1e9, speed, faster, worked, idled, regime, mode)
    meter.held[:] = [conditions.get(name, nan) for name in settings.conditions]
    if offset is not None:
        meter.epochs[0] = (2, usage - offset, offset, usage, first - 1, time, running_time, running_time, 0, 0, 1, 1, 0)


def _learnt(settings: TypeSettings, state: list[Any]) -> bytes:
    (usage, equivalent, first, time, _, _, recent_usage, recent_time, _, _, pace), _, series, follower, hazard, _ = (
        state
    )
    started, time = first is not None, NO_TIME if time is None else time
    odometer = (started, usage, usage, first or 0.0, equivalent, time, recent_usage, recent_time, pace)
    fleet = None if follower is None else SavedFleetForecaster(settings.fleet_fingerprint, follower, hazard)
    own = {name: _series(settings.parameters[name], settings, saved) for name, saved in series.items()}
    return msgpack.encode(SavedLearning(np.array([odometer], ODOMETER).tobytes(), own, fleet, {}))


def _series(settings: ParameterSettings, asset_type: TypeSettings, saved: list[Any]) -> SavedSeries:
    tracker, screen, (repeated, since, repeats, longest), correction, _, new_at, renewals, raw, side = saved
    records, filters = np.zeros(1, SERIES), np.zeros(2, FILTER)
    filters[PRESENT] = tuple(screen[: len(FILTER.names or ())])
    count, value, past = screen[0], screen[3], screen[11]
    records["sensor"] = (screen[14], repeated or 0.0, since, repeats, longest, False, 0)
    records["change"]["raw"], records["limit"]["excused"], records["limit"]["mode"] = raw, nan, log.WORKING
    known = min(max(past, 1), count) if not screen[-1] else 0
    for name in ("valid", "accepted"):
        records["limit"][name] = [value if index < known else nan for index in range(STEP_READINGS)]
    table = regression.new_table([asset_type.config.reference.get(name, nan) for name in settings.conditions])
    if correction:
        _correction(records["regression"], table, len(settings.conditions), *correction)
        _set_last(table, len(settings.conditions), value)
    first_level = settings.limits[0] - side * (abs(settings.limits[0]) or 1.0) / 2 if side else None
    forecaster = SavedForecaster(tracker, new_at, renewals, first_level)
    return SavedSeries(records.tobytes(), filters.tobytes(), b"", table.tobytes() if correction else b"", forecaster)


def _correction(state: Records, table: Records, size: int, data: bytes, doubts: list[Any]) -> None:
    terms, width = 2 * size, 2 * size + 2
    sizes = [7, size, size, size, size, terms, terms, terms, width, width * width, terms * terms]
    counts, heard, origin, *vectors, moments, inverse, bins = np.split(np.frombuffer(data), np.cumsum(sizes))
    table[regression.ORIGIN, :size] = np.where(heard > 0, origin, nan)
    for row, vector in enumerate(vectors, regression.LOWEST):
        table[row, : len(vector)] = vector
    at = regression.MOMENTS
    table[at : at + width, :width] = moments.reshape(width, width)
    table[at + width : at + width + terms, :terms] = inverse.reshape(terms, terms)
    regression.bins_of(table)[:] = bins.reshape(regression.BINS, width + 1)
    learnt, remembered, halvings, settled, regime, steps, borrowed = counts.tolist()
    state[0] = (size, learnt, borrowed, settled, regime, remembered, 2**halvings, steps, 0.0, *doubts)


def _set_last(table: Records, size: int, value: float) -> None:
    """The last reading's conditions were not kept. At the reference conditions, its value is the corrected one."""
    table[regression.LAST, : 2 * size], table[regression.LAST, 2 * size + 1] = (
        table[regression.CENTRE, : 2 * size],
        value,
    )
