"""Moving an asset's stored history to another name, inside the transaction that stores the event of the move."""

from __future__ import annotations

import sqlite3
from dataclasses import replace

from ..core.alarms import Alarm, Transition
from ..core.outcome import Event
from .codec import pack, unpack
from .schema import FORECASTS


def move_history(db: sqlite3.Connection, old: str, new: str) -> None:
    """Where both assets have a value at one time, that of `new` stays."""
    for series, parameter in db.execute("SELECT id, parameter FROM series WHERE asset = ?", (old,)).fetchall():
        target = db.execute("SELECT id FROM series WHERE asset = ? AND parameter = ?", (new, parameter)).fetchone()
        if target is None:
            db.execute("UPDATE series SET asset = ? WHERE id = ?", (new, series))
            continue
        if parameter == FORECASTS:
            # Forecasts from part of the readings would only confuse the chart, unless there are no others of that time.
            earlier = "time < (SELECT min(time) FROM forecast WHERE series = ?1)"
            db.execute(f"UPDATE forecast SET series = ?1 WHERE series = ?2 AND {earlier}", (target[0], series))
            db.execute("DELETE FROM forecast WHERE series = ?", (series,))
        else:
            db.execute("UPDATE OR IGNORE reading SET series = ? WHERE series = ?", (target[0], series))
            db.execute("DELETE FROM reading WHERE series = ?", (series,))
        db.execute("UPDATE series SET thinned = NULL WHERE id = ?", target)
        db.execute("DELETE FROM series WHERE id = ?", (series,))
    db.execute("DELETE FROM latest WHERE asset = ?", (old,))
    _move_events(db, old, new)
    _move_alarms(db, old, new)


def _move_events(db: sqlite3.Connection, old: str, new: str) -> None:
    for row, data in db.execute("SELECT rowid, data FROM event WHERE asset = ?", (old,)).fetchall():
        event = replace(unpack(data, Event), asset=new)
        db.execute("UPDATE OR IGNORE event SET asset = ?, data = ? WHERE rowid = ?", (new, pack(event), row))
    db.execute("DELETE FROM event WHERE asset = ?", (old,))


def _move_alarms(db: sqlite3.Connection, old: str, new: str) -> None:
    alarm_ids = set[str]()
    for key, data in db.execute("SELECT id, data FROM transition WHERE asset = ?", (old,)).fetchall():
        step = unpack(data, Transition)
        alarm_ids.add(step.alarm.id)
        moved = replace(step, alarm=replace(step.alarm, asset=new))
        db.execute("UPDATE transition SET asset = ?, data = ? WHERE id = ?", (new, pack(moved), key))
    for key in alarm_ids:
        for (data,) in db.execute("SELECT data FROM alarm WHERE id = ?", (key,)).fetchall():
            db.execute("UPDATE alarm SET data = ? WHERE id = ?", (pack(replace(unpack(data, Alarm), asset=new)), key))
