"""Small outcomes for the tests of storage."""

from wearline.core import (
    Alarm,
    AlarmKind,
    AlarmState,
    Event,
    EventKind,
    Forecast,
    Life,
    Measurement,
    Outcome,
    ParameterForecast,
    Reject,
    Severity,
    Status,
    Transition,
)
from wearline.core.life import LEVELS
from wearline.core.times import SECOND

T0 = 1_772_323_200 * SECOND  # 2026-03-01
MINUTE = 60 * SECOND


def forecast(asset, time, rul=500.0):
    life = Life(tuple(2 * rul * level for level in LEVELS))
    part = ParameterForecast("oil", Status.DEGRADING, 4.0, 4.1, 2.5, life, "line")
    return Forecast(asset, 10.0, time, Status.DEGRADING, life, "oil", "line", True, due=time + 1, parameters=(part,))


def transition(asset, time, change="raised", state=AlarmState.UNACKNOWLEDGED, comment=None):
    alarm = Alarm(
        f"{asset}/1", asset, AlarmKind.APPROACHING, Severity.WARNING, state, True, "Near", T0, "oil", limit=2.0
    )
    return Transition(f"{asset}/{time}/{change}", change, alarm, time, 10.0, comment=comment)


def everything(asset="dg-1", time=T0):
    return Outcome(
        [Measurement(asset, "oil", time, 10.0, 4.1)],
        [forecast(asset, time)],
        [transition(asset, time)],
        [Event(asset, EventKind.OVERHAUL, time, 10.0, "Overhauled")],
        [Reject(time, "a/topic", "not_json", "It is not JSON.", b"{")],
    )


def series(values, asset="dg-1", parameter="oil", step=MINUTE, start=T0):
    return [Measurement(asset, parameter, start + n * step, float(n), float(v)) for n, v in enumerate(values)]
