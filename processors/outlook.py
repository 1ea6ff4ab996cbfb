"""From what has been learnt of each parameter to one forecast for the asset."""

from __future__ import annotations

from math import inf

from msgspec import Struct

from ..core.alarms import Severity
from ..core.forecast import Forecast, ParameterForecast, Status
from ..core.life import SPENT, Life, earliest
from ..core.times import DAY, LATEST
from .series import Series
from .wear_state import WearState

_URGENCY = {Status.EXCEEDED: 0, Status.DEGRADING: 1, Status.LEARNING: 2, Status.STABLE: 3}
_LAST_DUE = float(LATEST - DAY)
_EXCEEDED = Status.EXCEEDED  # an enum is slow to give its members
_SETTLED = 20  # readings
_STATUS = {status.value: status for status in Status}


class _Verdict(Struct, gc=False):
    """What is said of the whole asset."""

    status: Status
    life: Life | None
    parameter: str | None = None
    model: str | None = None
    trusted: bool = False
    health: float | None = None


class Outlook:
    """Reads a state and changes nothing in it."""

    __slots__ = ("_inspect_in", "_pace", "_state", "_unlike_fleet")

    def __init__(self, state: WearState) -> None:
        self._state = state
        self._pace = state.profile.future_pace or state.odometer.pace
        self._inspect_in = inf
        self._unlike_fleet = False

    def forecast(self, asset: str, time: int | None, alarm: Severity) -> Forecast:
        state = self._state
        profile, odometer = state.profile, state.odometer
        parts: list[ParameterForecast] = []
        limited: list[ParameterForecast] = []
        for name, gauge in profile.gauges.items():
            if (series := state.series.get(name)) and series.screen.count:
                parts.append(part := self._parameter(series))
                if gauge.limits:
                    limited.append(part)
        verdict = _by_limits(limited) if limited else self._without_limits(parts)
        if (profile.regression or state.follower) and verdict.status is not Status.EXCEEDED:
            verdict = self._with_other_machines(verdict, limited)
        life, daily = verdict.life, odometer.daily_usage
        horizon = profile.horizon or profile.warning_window(odometer.usage - (odometer.first or 0.0))
        rate = survival = None
        if profile.fleet and profile.fleet.hazard:
            rate, survival = profile.fleet.hazard.outlook(state.hazard, state.conditions, horizon)
        risk = life.chance_within(horizon) if life else None
        inspect_in = self._inspect_in if self._inspect_in < inf else None
        return Forecast(
            asset, odometer.usage, time, verdict.status, life, verdict.parameter, verdict.model, verdict.trusted, alarm,
            verdict.health, risk, daily, _due(life, odometer.time, daily), inspect_in, rate, survival,
            self._unlike_fleet, tuple(parts),
        )  # fmt: skip

    def _parameter(self, series: Series) -> ParameterForecast:
        solo, state, gauge = series.forecast(), self._state, series.gauge
        status, life, model, trusted = _STATUS[solo.status], solo.life, solo.model, solo.trusted
        unseen, solo_life, has_precedent = state.odometer.equivalent - series.screen.usage, None, False
        if state.follower and (sharpened := state.follower.sharpen(gauge.name, series.tracker, solo)):
            if sharpened.unlike_fleet:
                self._unlike_fleet = True
            else:
                solo_life = life and self._in_usage(life.after(max(unseen, 0.0)))
                status, life, model, has_precedent = Status.DEGRADING, sharpened.life, "fleet", sharpened.has_precedent
        if series.is_exceeded(solo.level):
            status, life = Status.EXCEEDED, SPENT
        elif life and (unseen > 0 or self._pace != 1):
            life = self._in_usage(life.after(unseen) if unseen > 0 else life)
        if solo.inspect_in is not None:
            wait = (solo.inspect_in - unseen) / self._pace if solo.inspect_in > unseen else 0.0
            if wait < self._inspect_in:
                self._inspect_in = wait
        return ParameterForecast(
            gauge.name, status, series.raw, solo.level, solo.limit, life, model, trusted, solo.wear, solo.monotony,
            solo.span / state.odometer.pace, solo.count, solo.accelerating, solo.retro_error, solo_life, has_precedent,
        )  # fmt: skip

    def _in_usage(self, life: Life) -> Life:
        return life if self._pace == 1 else life.scaled(1 / self._pace)

    def _with_other_machines(self, verdict: _Verdict, limited: list[ParameterForecast]) -> _Verdict:
        """The verdict of a regression or of the fleet's health index, where that has more to say."""
        verdict = self._by_regression(limited, verdict.health) or verdict
        if self._state.follower and (overall := self._state.follower.overall()):
            self._unlike_fleet |= overall.unlike_fleet
            own, fleet = verdict.life, overall.life
            if fleet and (not limited or own is None or (overall.trusted and fleet.median < own.median)):
                status = _STATUS[overall.status]
                return _Verdict(status, fleet, overall.parameter, "health_index", overall.trusted, overall.health)
        return verdict

    def _without_limits(self, parts: list[ParameterForecast]) -> _Verdict:
        state = self._state
        hazard = state.profile.fleet.hazard if state.profile.fleet else None
        awaited = any(gauge.limits for gauge in state.profile.gauges.values())
        if hazard and not awaited:
            life = hazard.life(state.hazard, state.conditions)
            return _Verdict(Status.DEGRADING if life.median < inf else Status.STABLE, life, model="hazard")
        settled = not awaited and any(part.status is not Status.LEARNING for part in parts)
        return _Verdict(Status.STABLE if settled else Status.LEARNING, None)

    def _by_regression(self, parts: list[ParameterForecast], health: float | None) -> _Verdict | None:
        regression, settings = self._state.profile.regression, self._state.profile.config.regression
        if regression is None:
            return None
        thin = all(part.status is Status.LEARNING or part.model == "handbook" for part in parts)
        if not (thin or (settings and settings.form == "published")):
            return None
        life = regression.life({part.name: part.level for part in parts})
        if life is None:
            return None
        worst = max(parts, key=lambda part: part.wear)
        return _Verdict(Status.DEGRADING, self._in_usage(life), worst.name, regression.name, False, health)


def _by_limits(parts: list[ParameterForecast]) -> _Verdict:
    leader = parts[0]
    status, life, wear = leader.status, leader.life, leader.wear
    if len(parts) > 1:
        leader, wear = min(parts, key=_urgency), max([part.wear for part in parts])
        status, life = _together(parts, leader)
    health = 0.0 if wear >= 1 or status is _EXCEEDED else 1 - wear if wear > 0 else 1.0
    return _Verdict(status, life, leader.name, leader.model, leader.trusted, health)


def _together(parts: list[ParameterForecast], leader: ParameterForecast) -> tuple[Status, Life | None]:
    status, lives = leader.status, [part.life for part in parts if part.life]
    if status is Status.LEARNING and any(part.status is Status.STABLE and part.count >= _SETTLED for part in parts):
        status = Status.STABLE  # a parameter that is seldom measured does not keep the asset learning
    if status is Status.LEARNING or not lives:
        return status, leader.life
    # A life that is all but sure to outlast another adds nothing to their least.
    surely_over = min([life.quantiles[-1] for life in lives])
    life = earliest([life for life in lives if life.quantiles[0] <= surely_over])
    if status is Status.STABLE and life.median < inf:
        # Slim chances must not add up to a date when no parameter is heading anywhere.
        life = min(lives, key=lambda life: (life.median, life.low))
    return status, life


def _urgency(part: ParameterForecast) -> tuple[int, float, float]:
    return _URGENCY[part.status], part.life.median if part.life else inf, -part.wear


def _due(life: Life | None, time: int | None, daily_usage: float | None) -> int | None:
    if life is None or time is None or not daily_usage:
        return None
    wait = life.median / daily_usage * DAY
    return time + int(wait) if time + wait < _LAST_DUE else None
