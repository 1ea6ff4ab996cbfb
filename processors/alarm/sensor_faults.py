"""The alarms for a sensor, a clock or a meter whose fault lasts."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from ...core.alarms import AlarmKind
from ...core.readings import Quality
from .life_cycle import ChangeContext, OpenAlarms
from .messages import clock_or_meter_finding, sensor_finding

METER = "usage"  # The name under which a message with only the meter is judged.
_SENSOR_READINGS = 3  # This many in a row raise a sensor's fault, and this many clear it.
_SENSOR_FAULTS = (Quality.INVALID, Quality.FROZEN, Quality.BAD)
_SHARED_READINGS = 10  # A new meter takes a few readings to be known as one.
_SHARED_FAULTS = (Quality.CLOCK, Quality.METER)
_SHARED = "\n"  # It marks the streaks of clock and meter, since no name holds it.


def judge_sensors(
    streaks: dict[str, int], alarms: OpenAlarms, heard: Collection[str], faults: Mapping[str, Quality],
    meter_stuck: bool, at: ChangeContext,
) -> None:  # fmt: skip
    """`streaks` counts the readings in a row that speak for changing each alarm."""
    for name in heard:
        fault = faults.get(name)
        _judge_shared(streaks, alarms, _SHARED + name, fault, meter_stuck, at)
        if name == METER or (fault is not None and fault not in _SENSOR_FAULTS):
            continue
        if (fault is not None) == (alarms.active(AlarmKind.SENSOR, name) is not None):
            streaks.pop(name, None)
        elif (streak := streaks.pop(name, 0) + 1) < _SENSOR_READINGS:
            streaks[name] = streak
        elif fault is None:
            alarms.clear(AlarmKind.SENSOR, name, at)
        else:
            alarms.raise_(name, sensor_finding(alarms.asset, name, fault), at)


def _judge_shared(
    streaks: dict[str, int], alarms: OpenAlarms, key: str, fault: Quality | None, meter_stuck: bool, at: ChangeContext
) -> None:
    """A clock or a meter serves all of an asset's sensors, so its fault is one alarm."""
    if fault is not None and fault in _SHARED_FAULTS:
        streaks[key] = _SHARED_READINGS if meter_stuck else min(streaks.get(key, 0) + 1, _SHARED_READINGS)
        if streaks[key] == _SHARED_READINGS:
            alarms.raise_("", clock_or_meter_finding(alarms.asset, fault), at)
    elif fault is None and streaks.pop(key, 0) == _SHARED_READINGS:
        alarms.clear(AlarmKind.SENSOR, "", at)
