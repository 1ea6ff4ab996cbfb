"""The alarms that a reading decides: wear, with its delays and hysteresis, and faulty sensors."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from msgspec import Struct, field

from ...core.alarms import AlarmKind, Severity
from ...core.config.assets import AssetType
from ...core.forecast import Forecast, ParameterForecast, Status
from ...core.readings import Quality
from . import rules
from .evidence import moment_finding, sensor_finding, wear_finding
from .life_cycle import Moment, Register

_EXCEEDED = Status.EXCEEDED  # an enum is slow to give its members
_SENSOR_READINGS = 3  # in a row, to raise a sensor fault and to clear it
_SENSOR_FAULTS = (Quality.INVALID, Quality.FROZEN)
_MOMENT_READINGS = 10  # a new meter takes a few readings to be known as one
_MOMENT_FAULTS = (Quality.CLOCK, Quality.METER)
_MOMENT = "\n"  # no name holds it


class Delay(Struct, array_like=True):
    """Holds a change back until the case for it has lasted."""

    unwanted_at: float | None = None  # the last usage at which there was no case for a change

    def passed(self, wanted: bool, usage: float, delay: float) -> bool:
        # Counted from the reading before, so that a monthly measurement need not wait for the next.
        if not wanted or self.unwanted_at is None or usage < self.unwanted_at:
            self.unwanted_at = usage
        if wanted and usage - self.unwanted_at >= delay:
            self.unwanted_at = usage
            return True
        return False


class WearWatch(Struct, array_like=True):
    """The wear alarms of one parameter, or of the whole asset."""

    approaching: Delay = field(default_factory=Delay)
    accelerating: Delay = field(default_factory=Delay)

    def judge(
        self,
        register: Register,
        forecast: Forecast,
        seen: ParameterForecast,
        kind: AssetType,
        window: float,
        at: Moment,
    ) -> None:
        """Raise, move and clear the two alarms that rest on a forecast."""
        if seen.solo_life:
            alarmed = any(register.active(one, seen.name) for one in (AlarmKind.APPROACHING, AlarmKind.ACCELERATING))
            seen = rules.with_own_say(seen, window, alarmed)
        if not register.open and not seen.accelerating and not rules.is_approaching(seen, window):
            self.approaching.unwanted_at = self.accelerating.unwanted_at = forecast.usage
            return
        settings = kind.alarms
        delay = rules.DELAY_SHARE * window if settings.on_delay is None else settings.on_delay
        now = _severity(register, AlarmKind.APPROACHING, seen.name)
        critical_within = settings.critical_within or rules.CRITICAL_SHARE * window
        racing = register.active(AlarmKind.ACCELERATING, seen.name) is not None
        due = rules.is_approaching(seen, window) or (racing and rules.is_within(seen, critical_within))
        wanted = _approach_severity(seen, now, window, critical_within) if due or now is not Severity.NONE else now
        if self.approaching.passed(wanted is not now, forecast.usage, delay):
            set_wear_alarm(register, AlarmKind.APPROACHING, wanted, forecast, seen, kind, at)

        if racing:
            over = not seen.accelerating and rules.has_receded(seen, window)
            if self.accelerating.passed(over, forecast.usage, delay):
                register.clear(AlarmKind.ACCELERATING, seen.name, at)
        else:
            # Once the limit is known to be near, faster wear is no news.
            news = wanted is Severity.NONE and rules.is_accelerating(seen, window)
            if self.accelerating.passed(news, forecast.usage, delay):
                set_wear_alarm(register, AlarmKind.ACCELERATING, Severity.WARNING, forecast, seen, kind, at)


def set_wear_alarm(
    register: Register,
    kind: AlarmKind,
    severity: Severity,
    forecast: Forecast,
    seen: ParameterForecast,
    asset_type: AssetType,
    at: Moment,
) -> None:
    if severity is Severity.NONE:
        register.clear(kind, seen.name, at)
    elif kind not in asset_type.alarms.disabled:
        register.raise_(kind, seen.name, wear_finding(kind, severity, forecast, seen, asset_type), at)


def _severity(register: Register, kind: AlarmKind, subject: str) -> Severity:
    alarm = register.active(kind, subject)
    return alarm.severity if alarm else Severity.NONE


def _approach_severity(seen: ParameterForecast, now: Severity, window: float, critical_within: float) -> Severity:
    if now is not Severity.NONE and rules.has_receded(seen, window):
        return Severity.NONE
    if now is Severity.CRITICAL and not rules.has_receded(seen, critical_within):
        return now
    return Severity.CRITICAL if seen.life and seen.life.median <= critical_within else Severity.WARNING


def whole_asset(forecast: Forecast) -> ParameterForecast | None:
    """The evidence of a life that comes from many sensors, a failure rate or a regression, not from a limit."""
    if forecast.life is None:
        return None
    for parameter in forecast.parameters:
        if parameter.name == forecast.parameter and parameter.model == forecast.model and parameter.limit is not None:
            return None
    return ParameterForecast("", forecast.status, 0.0, 0.0, None, forecast.life, forecast.model, forecast.trusted)


class Watch(Struct, array_like=True):
    """What is remembered from one of an asset's readings to the next."""

    watches: dict[str, WearWatch] = field(default_factory=dict)
    streaks: dict[str, int] = field(default_factory=dict)  # readings in a row that speak for changing a sensor alarm

    def judge_wear(
        self, register: Register, forecast: Forecast, fresh: Collection[str], kind: AssetType, window: float, at: Moment
    ) -> None:
        """`fresh` names the parameters with a new good value; a window of zero leaves only exceedances."""
        for seen in forecast.parameters:
            exceeded = register.open and register.active(AlarmKind.EXCEEDED, seen.name)
            if seen.status is _EXCEEDED:
                if not exceeded:
                    set_wear_alarm(register, AlarmKind.EXCEEDED, Severity.CRITICAL, forecast, seen, kind, at)
            elif seen.name in fresh:
                if window and seen.limit is not None:
                    self._watch(seen.name).judge(register, forecast, seen, kind, window, at)
                if exceeded and seen.wear < 1 - rules.DEADBAND:
                    register.clear(AlarmKind.EXCEEDED, seen.name, at)
        if window and fresh:
            self._judge_whole(register, forecast, kind, window, at)

    def judge_sensors(
        self, register: Register, heard: Collection[str], faults: Mapping[str, Quality], at: Moment
    ) -> None:
        for name in heard:
            fault = faults.get(name)
            self._judge_moment(register, name, fault, at)
            if fault is not None and fault not in _SENSOR_FAULTS:
                continue
            if (fault is not None) == (register.active(AlarmKind.SENSOR, name) is not None):
                self.streaks.pop(name, None)
            elif (streak := self.streaks.pop(name, 0) + 1) < _SENSOR_READINGS:
                self.streaks[name] = streak
            elif fault is None:
                register.clear(AlarmKind.SENSOR, name, at)
            else:
                register.raise_(AlarmKind.SENSOR, name, sensor_finding(register.asset, name, fault), at)

    def _judge_moment(self, register: Register, name: str, fault: Quality | None, at: Moment) -> None:
        """A clock or a meter serves all of an asset's sensors, so its fault is one alarm."""
        key = _MOMENT + name
        if fault in _MOMENT_FAULTS:
            self.streaks[key] = min(self.streaks.get(key, 0) + 1, _MOMENT_READINGS)
            if fault and self.streaks[key] == _MOMENT_READINGS:
                register.raise_(AlarmKind.SENSOR, "", moment_finding(register.asset, fault), at)
        elif fault is None and self.streaks.pop(key, 0) == _MOMENT_READINGS:
            register.clear(AlarmKind.SENSOR, "", at)

    def _judge_whole(self, register: Register, forecast: Forecast, kind: AssetType, window: float, at: Moment) -> None:
        if whole := whole_asset(forecast):
            self._watch("").judge(register, forecast, whole, kind, window, at)
        elif "" in self.watches and forecast.life and rules.cautious(forecast.life) > rules.HYSTERESIS * window:
            register.clear(AlarmKind.APPROACHING, "", at)

    def _watch(self, subject: str) -> WearWatch:
        return self.watches.get(subject) or self.watches.setdefault(subject, WearWatch())
