"""The work on alarms, kept as one shared record for each alarm that somebody has worked on."""

from __future__ import annotations

from collections.abc import Iterator

from msgspec import Struct

from ..core.alarms import Alarm, AlarmState, Severity
from ..core.errors import NotFoundError, WearlineError
from ..core.repairs import AlarmWork
from .codec import pack, unpack
from .reader import StoreReader
from .records import RecordReader

_PREFIX = "alarm_work/"
_VERSION = 1


class _StoredWork(Struct):
    version: int
    work: AlarmWork


def all_work(reader: StoreReader) -> list[AlarmWork]:
    return [_decode(record.data) for record in RecordReader(reader).all(_PREFIX)]


def work_on(reader: StoreReader, alarm_id: str) -> AlarmWork:
    """An alarm that nobody has worked on yet gives an empty record."""
    record = RecordReader(reader).get(_PREFIX + alarm_id)
    return _decode(record.data) if record else no_work(stored_alarm(reader, alarm_id))


def no_work(alarm: Alarm) -> AlarmWork:
    return AlarmWork(alarm.id, alarm.asset, alarm.kind, alarm.parameter, alarm.raised, alarm.message)


def work_as_state(reader: StoreReader, work: AlarmWork, now: int) -> dict[str, bytes]:
    """The record in the form in which the asset's engine commits it, together with its notifications."""
    return RecordReader(reader).next_state(_PREFIX + work.alarm_id, pack(_StoredWork(_VERSION, work)), now)


def stored_alarm(reader: StoreReader, alarm_id: str) -> Alarm:
    """An alarm as it last stood, whether it is still open or not."""
    for (data,) in reader.query("SELECT data FROM alarm WHERE id = ?", alarm_id):
        return unpack(data, Alarm)
    if record := RecordReader(reader).get(_PREFIX + alarm_id):  # The work has outlasted the alarm's retention.
        work = _decode(record.data)
        ended = (Severity.WARNING, AlarmState.NORMAL, False)
        return Alarm(alarm_id, work.asset, work.kind, *ended, work.message, work.raised, work.parameter)
    raise NotFoundError(f"There is no alarm {alarm_id!r}. `wearline alarms journal` lists the alarms' ids.")


def alarms_ended_since(reader: StoreReader, time: int) -> Iterator[Alarm]:
    rows = reader.query("SELECT data FROM alarm WHERE open = 0 AND time >= ?", time)
    return (unpack(data, Alarm) for (data,) in rows)


def _decode(data: bytes) -> AlarmWork:
    if unpack(data, dict)["version"] > _VERSION:
        raise WearlineError("The work on an alarm was stored by a newer Wearline. Upgrade this one.")
    return unpack(data, _StoredWork).work
