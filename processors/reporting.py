"""Turning what the stages have decided into measurements and events."""

from __future__ import annotations

from math import isnan

import numpy as np

from ..core.batches import NO_TIME
from ..core.outcome import Event, EventKind
from ..core.readings import Measurement
from ..core.text import amount
from .records import Records
from .sequence import log
from .sequence.log import REASONS, Log, find_unreported
from .series_news import Confirmed, Renewal
from .settings import TypeSettings


def take_unreported(recent: Log) -> tuple[Records, bool]:
    """The values whose usage or quality has not been reported yet, and whether the newest row is an ordinary one."""
    found = np.empty(recent.size * recent.cells.shape[1], log.NEWS)
    count, ordinary = find_unreported(recent.rows, recent.cells, recent.size, found)
    return found[:count], ordinary


def measurements_of(asset: str, settings: TypeSettings, news: Records) -> list[Measurement]:
    names, first = settings.names, len(settings.conditions)
    return [
        Measurement(
            asset, names[column], None if stamp == NO_TIME else stamp, usage, value, REASONS[reason][1],
            None if column < first or isnan(corrected) else corrected, REASONS[reason][0],
        )
        for column, stamp, usage, value, reason, corrected in news.tolist()
    ]  # fmt: skip


def confirmed_measurement(asset: str, one: Confirmed) -> Measurement:
    reason, quality = REASONS[log.CONFIRMED]
    corrected = None if isnan(one.corrected) else one.corrected
    return Measurement(asset, one.parameter, time_or_none(one.stamp), one.usage, one.raw, quality, corrected, reason)


def renewal_event(asset: str, one: Renewal) -> Event:
    message = f"Detected an overhaul: {one.parameter} went from {amount(one.before)} back to {amount(one.after)}."
    time = time_or_none(one.stamp)
    return Event(asset, EventKind.OVERHAUL, time, one.usage, message, one.parameter, one.failed, detected=True)


def new_meter_events(asset: str, recent: Log, announced: int) -> list[Event]:
    rows = recent.rows[: recent.size]
    return [
        Event(
            asset, EventKind.METER_REPLACED, time_or_none(int(row["time"])), float(row["usage"]),
            f"The meter was replaced. Usage carries on from {amount(float(row['usage']))}.",
        )
        for row in rows[rows["new_meter"] > announced]
    ]  # fmt: skip


def time_or_none(time: int) -> int | None:
    return None if time == NO_TIME else time
