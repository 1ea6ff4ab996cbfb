"""An alarm's evidence, in an operator's words."""

from __future__ import annotations

from math import inf

from ...core.alarms import AlarmKind, Severity
from ...core.config.assets import AssetType
from ...core.forecast import Forecast, ParameterForecast
from ...core.life import Life
from ...core.readings import Quality
from ...core.text import amount
from ...core.times import DAY, HOUR, LATEST, SECOND, to_datetime
from .life_cycle import Finding
from .rules import is_checked


def wear_finding(
    kind: AlarmKind, severity: Severity, forecast: Forecast, evidence: ParameterForecast, asset_type: AssetType
) -> Finding:
    parameter = asset_type.parameters.get(evidence.name)
    unit = parameter.unit if parameter else ""
    action = (parameter and parameter.action) or asset_type.action
    sentences = [f"{forecast.asset}: {_headline(kind, forecast, evidence, unit)}."]
    life, due = evidence.life, None
    if life and life.median < inf and kind is not AlarmKind.EXCEEDED:
        due = _due(forecast, life)
        sentences += [_life_left(life, asset_type.usage_unit, due), _track_record(evidence, unit)]
    if action:
        sentences.append(f"Action: {action}")
    median, low, high = (x if x < inf else None for x in ((life.median, life.low, life.high) if life else (inf,) * 3))
    name, value = (evidence.name, evidence.value) if evidence.name else (forecast.parameter, None)
    return Finding(severity, " ".join(sentences), name, value, evidence.limit, median, low, high, due, action)


def sensor_finding(asset: str, parameter: str, fault: Quality) -> Finding:
    symptom = "is frozen at one value" if fault is Quality.FROZEN else "keeps giving invalid values"
    action = "Check the sensor and its wiring."
    message = f"{asset}: the {parameter} sensor {symptom}, so its forecast is not being updated. Action: {action}"
    return Finding(Severity.WARNING, message, parameter, action=action)


def moment_finding(asset: str, fault: Quality) -> Finding:
    device, symptom = ("clock", "gives wrong times") if fault is Quality.CLOCK else ("meter", "is stuck or wrong")
    action = f"Check the {device}."
    message = f"{asset}: its {device} {symptom}, so its forecast may be out of date. Action: {action}"
    return Finding(Severity.WARNING, message, action=action)


def stale_finding(asset: str, parameter: str, last: int | None, timeout: int) -> Finding:
    source = f" of {parameter}" if parameter else ""
    if last is None:
        symptom = f"no reading{source} has ever arrived, after {_span(timeout)} of listening"
    else:
        symptom = f"no reading{source} since {_minute(last)}; one is expected within {_span(timeout)}"
    action = "Check the sensor, its gateway and its topic."
    return Finding(Severity.WARNING, f"{asset}: {symptom}. Action: {action}", parameter or None, action=action)


def _headline(kind: AlarmKind, forecast: Forecast, evidence: ParameterForecast, unit: str) -> str:
    if evidence.limit is None:
        leader = f", as {forecast.parameter} shows most" if forecast.parameter else ""
        return f"nearing the end of its life{leader}"
    relation = {
        AlarmKind.APPROACHING: "approaching",
        AlarmKind.EXCEEDED: "has reached",
        AlarmKind.ACCELERATING: "suddenly moving faster toward",
    }[kind]
    value, limit = _quantity(evidence.value, unit), _quantity(evidence.limit, unit)
    return f"{evidence.name} is {value} and {relation} its limit of {limit}"


def _life_left(life: Life, unit: str, due: int | None) -> str:
    low = _quantity(life.low, unit)
    interval = f"{amount(life.low)} to {_quantity(life.high, unit)}" if life.high < inf else f"{low} or more"
    date = "" if due is None else f", due about {_minute(due)}"
    return f"About {_quantity(life.median, unit)} left (90 % interval: {interval}){date}."


def _track_record(evidence: ParameterForecast, unit: str) -> str:
    if not is_checked(evidence):
        return "The forecast rests on other machines, and has no retrospective check on this one."
    if evidence.model == "health_index":
        return "The forecast rests on the drift of its sensors, beside machines that failed."
    subject = "The forecast"
    if evidence.solo_life:
        own = evidence.life == evidence.solo_life
        subject = (
            "The fleet's forecast is longer than this one, which" if own else "This is the fleet's forecast; its own"
        )
    verdict = "passes" if evidence.trusted else "does not pass"
    error = evidence.retro_error
    recent = "" if error is None else f"; recent ones were off by about {_quantity(error, unit)}"
    return f"{subject} {verdict} its retrospective checks{recent}."


def _due(forecast: Forecast, life: Life) -> int | None:
    if life == forecast.life:
        return forecast.due
    if forecast.time is None or not forecast.usage_rate:
        return None
    wait = life.median / forecast.usage_rate * DAY
    return forecast.time + int(wait) if forecast.time + wait < LATEST else None


def _quantity(value: float, unit: str) -> str:
    return f"{amount(value)} {unit}".rstrip()


def _minute(time: int) -> str:
    return f"{to_datetime(time):%Y-%m-%d %H:%M} UTC"


def _span(duration: int) -> str:
    units = ((DAY, "d"), (HOUR, "h"), (60 * SECOND, "min"))
    size, unit = next(((size, unit) for size, unit in units if duration >= size), (SECOND, "s"))
    return _quantity(duration / size, unit)
