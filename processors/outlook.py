"""From what has been learnt of each parameter to one forecast for the asset."""

from __future__ import annotations

from math import inf
from typing import Any

from ..core.alarms import Severity
from ..core.forecast import Forecast, ParameterForecast, Status
from ..core.life import SPENT, Life, earliest
from ..core.times import DAY, LATEST
from .series import Series
from .wear_state import WearState

_URGENCY = {Status.EXCEEDED: 0, Status.DEGRADING: 1, Status.LEARNING: 2, Status.STABLE: 3}
_SETTLED = 20  # readings
_STATUS = {status.value: status for status in Status}


class Outlook:
    """Reads a state and changes nothing in it."""

    __slots__ = ("_inspect_in", "_pace", "_state", "_unlike_fleet")

    def __init__(self, state: WearState) -> None:
        self._state = state
        load, profile = state.profile.config.load, state.profile.load
        self._pace = profile.pace(load.future) if profile and load and load.future is not None else state.odometer.pace
        self._inspect_in = inf
        self._unlike_fleet = False

    def forecast(self, asset: str, time: int | None, alarm: Severity) -> Forecast:
        state = self._state
        profile, odometer = state.profile, state.odometer
        heard = [series for name in profile.gauges if (series := state.series.get(name)) and series.screen.count]
        parts = tuple([self._parameter(series) for series in heard])
        verdict = self._verdict(parts)
        life = verdict["life"]
        horizon = profile.config.horizon or profile.warning_window(odometer.usage - (odometer.first or 0.0))
        if profile.fleet and profile.fleet.hazard:
            rate, survival = profile.fleet.hazard.outlook(state.hazard, state.conditions, horizon)
            verdict |= {"failure_rate": rate, "survival": survival}
        daily = odometer.daily_usage
        return Forecast(
            asset,
            odometer.usage,
            time,
            alarm=alarm,
            risk=life.chance_within(horizon) if life else None,
            usage_rate=daily,
            due=_due(life, odometer.time, daily),
            inspect_in=self._inspect_in if self._inspect_in < inf else None,
            unlike_fleet=self._unlike_fleet,
            parameters=parts,
            **verdict,
        )

    def _parameter(self, series: Series) -> ParameterForecast:
        solo, state, gauge = series.forecast(), self._state, series.gauge
        status, life, model, trusted = _STATUS[solo.status], solo.life, solo.model, solo.trusted
        # The fleet's lives are in plain usage, so they can't sharpen a forecast in load-equivalent usage.
        if state.follower and not state.profile.load:
            sharpened = state.follower.sharpen(gauge.name, series.tracker, solo)
            if sharpened:
                status, life = _STATUS[sharpened.status], sharpened.life
                model, trusted = sharpened.model, sharpened.trusted
                self._unlike_fleet |= sharpened.unlike_fleet
        unseen = state.odometer.equivalent - series.screen.usage
        if series.is_exceeded(solo.level):
            status, life = Status.EXCEEDED, SPENT
        elif life:
            life = self._in_usage(life.after(unseen) if unseen > 0 else life)
        if solo.inspect_in is not None:
            self._inspect_in = min(self._inspect_in, max(solo.inspect_in - unseen, 0.0) / self._pace)
        return ParameterForecast(
            gauge.name, status, series.raw, solo.level, solo.limit, life, model, trusted, solo.wear, solo.monotony,
            solo.span / state.odometer.pace, solo.count, solo.accelerating, solo.retro_error,
        )  # fmt: skip

    def _in_usage(self, life: Life) -> Life:
        return life if self._pace == 1 else life.scaled(1 / self._pace)

    def _verdict(self, parts: tuple[ParameterForecast, ...]) -> dict[str, Any]:
        """The asset's status, life, limiting parameter, model, trust and health."""
        gauges = self._state.profile.gauges
        limited = [part for part in parts if gauges[part.name].limits]
        verdict = _by_limits(limited) if limited else self._without_limits(parts)
        if verdict["status"] is Status.EXCEEDED:
            return verdict
        if self._state.profile.regression:
            verdict |= self._by_regression(limited)
        if self._state.follower and (overall := self._state.follower.overall()):
            self._unlike_fleet |= overall.unlike_fleet
            own, fleet = verdict["life"], overall.life
            if fleet and (not limited or own is None or fleet.median < own.median):
                verdict |= {"status": _STATUS[overall.status], "life": fleet, "parameter": overall.parameter}
                verdict |= {"model": "health_index", "trusted": overall.trusted, "health": overall.health}
        return verdict

    def _without_limits(self, parts: tuple[ParameterForecast, ...]) -> dict[str, Any]:
        state = self._state
        hazard = state.profile.fleet.hazard if state.profile.fleet else None
        if hazard and not any(gauge.limits for gauge in state.profile.gauges.values()):
            life = hazard.life(state.hazard, state.conditions)
            return {"status": Status.DEGRADING if life.median < inf else Status.STABLE, "life": life, "model": "hazard"}
        awaited = any(gauge.limits for gauge in state.profile.gauges.values())
        settled = not awaited and any(part.status is not Status.LEARNING for part in parts)
        return {"status": Status.STABLE if settled else Status.LEARNING, "life": None}

    def _by_regression(self, parts: list[ParameterForecast]) -> dict[str, Any]:
        profile = self._state.profile
        regression, settings = profile.regression, profile.config.regression
        thin = all(part.status is Status.LEARNING or part.model == "handbook" for part in parts)
        if regression is None or not (thin or (settings and settings.form == "published")):
            return {}
        life = regression.life({part.name: part.level for part in parts})
        if life is None:
            return {}
        worst = max(parts, key=lambda part: part.wear)
        verdict = {"status": Status.DEGRADING, "life": self._in_usage(life), "parameter": worst.name}
        return verdict | {"model": regression.name, "trusted": False}


def _by_limits(parts: list[ParameterForecast]) -> dict[str, Any]:
    lives = [part.life for part in parts if part.life]
    leader = parts[0] if len(parts) == 1 else min(parts, key=_urgency)
    life = None
    if lives:
        # A life that is all but sure to outlast another adds nothing to their least.
        surely_over = min([life.quantiles[-1] for life in lives])
        life = earliest([life for life in lives if life.quantiles[0] <= surely_over])
    status = leader.status
    if status is Status.LEARNING and any(part.status is Status.STABLE and part.count >= _SETTLED for part in parts):
        status = Status.STABLE  # a parameter that is seldom measured does not keep the asset learning
    if status is Status.LEARNING:
        life = leader.life
    elif status is Status.STABLE and life and life.median < inf:
        # Slim chances must not add up to a date when no parameter is heading anywhere.
        life = min(lives, key=lambda life: (life.median, life.low))
    return {
        "status": status,
        "life": life,
        "parameter": leader.name,
        "model": leader.model,
        "trusted": leader.trusted,
        "health": 0.0 if status is Status.EXCEEDED else min(max(1 - max([part.wear for part in parts]), 0.0), 1.0),
    }


def _urgency(part: ParameterForecast) -> tuple[int, float, float]:
    return _URGENCY[part.status], part.life.median if part.life else inf, -part.wear


def _due(life: Life | None, time: int | None, daily_usage: float | None) -> int | None:
    if life is None or time is None or not daily_usage:
        return None
    wait = life.median / daily_usage * DAY
    return time + int(wait) if time + wait < LATEST - DAY else None
