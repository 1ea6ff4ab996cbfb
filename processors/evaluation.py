"""The last two stages for one asset: its forecast, and the alarms that follow from it."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from math import isnan

from msgspec import structs

from ..core.alarms import Severity, Transition
from ..core.forecast import Forecast
from ..core.outcome import Event, EventKind, Outcome
from ..core.readings import Quality
from .alarm.sensor_faults import METER
from .alarm.stage import AlarmStage
from .alarm.wear import Cause
from .asset import Asset
from .forecast.combining import Combination
from .forecast.milestones import mark_milestones
from .forecast.solo import is_exceeded
from .intake import IntakeResult
from .learnt import LearntState
from .runs import Run
from .sequence import log
from .trace import TracedState

_NO_ALARM, _READING, _PROVISIONAL = Severity.NONE, Cause.READING, Cause.PROVISIONAL_READING  # Enums are slow to index.


class AssetEvaluator:
    def __init__(self, alarms: AlarmStage, changed: set[str]) -> None:
        """`changed` gains the name of each asset whose state must be saved."""
        self._alarms, self._changed = alarms, changed
        self.awaiting_refit: set[str] = set()  # Their forecasts would rest on a few readings, so they get none.

    def after_reading(self, asset: Asset, taken: IntakeResult, now: int | None, outcome: Outcome) -> None:
        if outcome.events:
            self._end_lives(asset, outcome.events, now or taken.time, outcome)
        self._after_row(asset, asset.learner.state, taken, now, outcome, *_findings(asset, taken))

    def after_run(self, run: Run, outcome: Outcome) -> None:
        """As `after_reading` for each reading of a run, with the state as it was after that reading."""
        asset, state = run.asset, run.state
        for row, (taken, now) in enumerate(run.taken):
            heard, faults = state.step(row, taken.heard)
            if row in state.renewals:
                known = len(outcome.events)
                asset.announce(state.renewals[row], outcome)
                self._end_lives(asset, outcome.events[known:], now or taken.time, outcome)
            self._after_row(asset, state, taken, now, outcome, heard, faults, _READING, False)

    def after_repeat(self, asset: Asset, taken: IntakeResult, now: int, outcome: Outcome) -> None:
        """A duplicate teaches nothing, but shows that the asset is not silent."""
        self._alarms.hear(asset.name, taken.heard, now)
        outcome.extend(self.announce(self._alarms.take_journal(asset.name)))

    def after_waiting(self, asset: Asset, now: int, outcome: Outcome) -> None:
        """Raise the alarm for a value beyond a limit that no reading has contradicted in time."""
        state = asset.learner.state
        if unconfirmed := self._alarms.overdue(asset.name, _beyond_limits(state), now):
            _advance_forecast_time(asset, asset.memory.forecast_time or now)
            self._decide(asset, state, unconfirmed, (), {}, now, _PROVISIONAL, outcome)

    def review(
        self, asset: Asset, now: int | None, cause: Cause, outcome: Outcome, *, waiting_over: bool = False
    ) -> None:
        """Forecast with no new reading, and make the open alarms those that hold now."""
        name, memory, state = asset.name, asset.memory, asset.learner.state
        if memory.judged_by != asset.settings.alarm_fingerprint:
            memory.judged_by, cause = asset.settings.alarm_fingerprint, Cause.SETTINGS
        beyond = _beyond_limits(state)
        if now is not None:
            _advance_forecast_time(asset, state.time or now)
            # The wait for a contradiction began when the value came, and that of an imported value is long over.
            heard_at = self._alarms.last_heard(name)
            waiting_over = heard_at is None
            self._alarms.overdue(name, beyond, heard_at)
        unconfirmed = self._alarms.overdue(name, beyond, now, waiting_over=waiting_over)
        settled = [one for one in state.series if one not in beyond] if cause >= Cause.HISTORY else []
        self._decide(asset, state, unconfirmed, settled, {}, now, cause, outcome)

    def present_forecast(self, asset: Asset) -> Forecast:
        state = asset.learner.state
        unconfirmed = [name for name in _beyond_limits(state) if self._alarms.is_exceeded(asset.name, name)]
        is_live = self._alarms.last_heard(asset.name) is not None
        return Combination(asset, state).forecast(unconfirmed, is_live, self._alarms.severity(asset.name))

    def announce(self, transitions: list[Transition]) -> Outcome:
        self._changed.update(transition.alarm.asset for transition in transitions)
        return Outcome(transitions=transitions)

    def _end_lives(self, asset: Asset, events: Iterable[Event], time: int | None, outcome: Outcome) -> None:
        for event in events:
            if event.kind is EventKind.OVERHAUL:
                asset.memory.unlike_fleet = False
                outcome.transitions += self._alarms.overhauled(asset.name, event.parameter, time)

    def _after_row(
        self, asset: Asset, state: LearntState | TracedState, taken: IntakeResult, now: int | None, outcome: Outcome,
        heard: Collection[str], faults: Mapping[str, Quality], cause: Cause, meter_stuck: bool,
    ) -> None:  # fmt: skip
        name, memory = asset.name, asset.memory
        if not taken.settles_usage or memory.forecast_time is None:
            _advance_forecast_time(asset, taken.time)
        if now is not None:
            self._alarms.hear(name, taken.heard, now)
        unconfirmed = self._alarms.overdue(name, _beyond_limits(state), taken.time if now is None else now)
        forecast = self._decide(asset, state, unconfirmed, heard, faults, now, cause, outcome, meter_stuck)
        mark_milestones(forecast, memory, outcome.events)

    def _decide(
        self, asset: Asset, state: LearntState | TracedState, unconfirmed: Collection[str], heard: Collection[str],
        faults: Mapping[str, Quality], now: int | None, cause: Cause, outcome: Outcome, meter_stuck: bool = False,
    ) -> Forecast:  # fmt: skip
        self._changed.add(asset.name)
        is_live = (cause <= _READING and now is not None) or self._alarms.last_heard(asset.name) is not None
        forecast = Combination(asset, state).forecast(unconfirmed, is_live, _NO_ALARM)
        window = asset.settings.warning_window(state.span)
        is_void = asset.name in self.awaiting_refit
        cause = _PROVISIONAL if is_void else cause
        alarm, transitions = self._alarms.judge(forecast, heard, faults, window, now, cause, meter_stuck)
        if transitions:
            outcome.transitions += transitions
        if not is_void:
            outcome.forecasts.append(forecast if alarm is _NO_ALARM else structs.replace(forecast, alarm=alarm))
        return forecast


def _advance_forecast_time(asset: Asset, time: int | None) -> None:
    last = asset.memory.forecast_time
    if time is None:
        time = last
    asset.memory.forecast_time = time if time is None or last is None or time > last else last + 1


def _beyond_limits(state: LearntState | TracedState) -> dict[str, bool]:
    """The parameters whose last value is beyond a limit and unconfirmed, with whether conditions may excuse that."""
    beyond = {}
    for name, series in state.series.items():
        facts = series.facts
        is_excused = not isnan(facts.excused)
        if (is_excused or not isnan(facts.unexplained)) and not is_exceeded(series.forecast(), facts):
            beyond[name] = is_excused
    return beyond


def _findings(asset: Asset, taken: IntakeResult) -> tuple[Collection[str], dict[str, Quality], Cause, bool]:
    """What a message brought, the faults of that, how far its usage is settled, and whether the meter is stuck."""
    recent, settings, heard = asset.sequencer.log, asset.settings, taken.heard
    is_newest = taken.row == recent.first + recent.size - 1
    if asset.is_ordinary and is_newest and heard and not (settings.formulas or taken.settles_usage):
        return heard, {}, _READING, False
    position = -1 if taken.row is None else taken.row - recent.first
    if position < 0:
        return heard, dict.fromkeys(heard, Quality.LATE), _READING, False
    row, cells = recent.rows.item(position), recent.cells[position].tolist()
    meter, basis = row[log.METER_AT], row[log.BASIS_AT]
    if taken.settles_usage:
        heard = [
            name for name, cell in zip(settings.names, cells, strict=True) if cell[log.REPORTED_AT] <= log.EXPLAINED
        ]
    elif settings.formulas:
        heard = [
            *heard,
            *[name for name in settings.formulas if cells[settings.columns[name]][log.GIVEN_AT] != log.ABSENT],
        ]
    faults = {
        name: log.REASONS[reason][1]
        for name in heard
        if (reason := cells[settings.columns[name]][log.REPORTED_AT]) > log.EXPLAINED
    }
    if not taken.heard and not isnan(meter):
        if basis >= log.DOUBTED or basis == log.CARRIED:
            heard, faults = [*heard, METER], faults | {METER: Quality.METER}
        else:
            heard = [*heard, METER]
    # Where the meter usually follows the values at once, forecast alarms wait for it.
    expects_meter = isnan(meter) and position > 0 and not isnan(recent.rows.item(position - 1)[log.METER_AT])
    is_provisional = expects_meter and asset.sequencer.arrivals.meter_came_last
    return heard, faults, _PROVISIONAL if is_provisional else _READING, basis in (log.STUCK, log.CARRIED)
