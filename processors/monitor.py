"""The engine: readings and commands in; measurements, forecasts, alarms and events out."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from msgspec import structs

from ..core.alarms import Alarm, AlarmKind, Severity, Transition
from ..core.commands import Command, Overhaul
from ..core.config.root import Config
from ..core.errors import NotFoundError
from ..core.explanation import AssetExplanation, ParameterExplanation
from ..core.forecast import Forecast
from ..core.limits import ASSETS
from ..core.outcome import Event, EventKind, Outcome
from ..core.readings import Quality, Reading
from ..core.text import did_you_mean
from . import admission, saving
from .alarms.board import AlarmBoard
from .asset import Asset, flagged
from .milestones import mark_milestones
from .outlook import Outlook
from .profile import Profile
from .refitting import relearn

if TYPE_CHECKING:
    from ..models.fleet import FleetModel

_GOOD, _NO_ALARM = Quality.GOOD, Severity.NONE  # an enum is slow to give its members


class Monitor:
    """Watches every asset of a configuration. It has no clock and does no I/O, and is not thread-safe.

    >>> from wearline.core import Reading, parse_config
    >>> monitor = Monitor(parse_config("types.default.parameters.wear = {nominal = 0, limit = 10}"))
    >>> for hours in range(0, 600, 20):
    ...     outcome = monitor.observe(Reading("pump-1", {"wear": hours / 100}, usage=hours))
    >>> outcome.forecast.status.value, outcome.forecast.rul_low < 420 < outcome.forecast.rul_high
    ('degrading', True)
    """

    def __init__(self, config: Config, fleet: FleetModel | None = None) -> None:
        self._config = config
        self._profiles = {name: Profile(name, asset_type, fleet) for name, asset_type in config.types.items()}
        self._board = AlarmBoard(config)
        self._assets: dict[str, Asset] = {}
        self._asleep: dict[str, saving.Saved] = {}
        self._imported_usage: set[str] = set()
        self._changed: set[str] = set()

    def observe(self, reading: Reading, now: int | None = None) -> Outcome:
        """Take one message. What can't be used is among the outcome's rejects; a duplicate gives no forecast.

        `now` is the time of arrival. Leave it out for a file, whose times are never taken for clock faults.
        """
        outcome = Outcome()
        asset = self._assets.get(reading.asset) or self._admit(reading, now, outcome)
        if asset is None:
            return outcome
        values = admission.usable_values(reading, asset.profile, now, outcome.rejects)
        if reading.time is not None and (
            problem := asset.record.clock.problem(reading.time, now, asset.learner.timeline)
        ):
            self._take_with_bad_clock(asset, reading, values, problem, now, outcome)
        elif problem := admission.moment_problem(reading, asset.profile, asset.record.meter.last is not None, now):
            outcome.rejects.append(admission.refusal(reading, now, "no_usage", problem))
        elif values or (reading.usage is not None and not reading.values):
            if asset.take(reading, values, now, outcome):
                self._conclude(asset, reading.time, values, now, outcome)
            elif now is not None and reading.time is None and not reading.redelivered:
                # A stopped machine may say the same for days, and is not silent.
                self._judge(asset, values, {}, now, outcome)
        return outcome

    def apply(self, command: Command, now: int) -> Outcome:
        """Carry out an overhaul or an operator's action on alarms."""
        if not isinstance(command, Overhaul):
            return self._announce(self._board.act(command, now))
        asset, outcome = self._existing(command.asset), Outcome()
        if command.parameter is not None and command.parameter not in asset.profile.gauges:
            hint = did_you_mean(command.parameter, asset.profile.gauges)
            raise NotFoundError(f"{asset.name!r} has no wear parameter {command.parameter!r}.{hint}")
        if command.id is None or command.id not in asset.record.commands:
            outcome.events.append(asset.overhaul(command, now))
            # Stamped now, it would come after readings that are still on their way.
            self._conclude(asset, asset.record.forecast_time, (), now, outcome)
        return outcome

    def tick(self, now: int) -> Outcome:
        """Call about once a second, for stale data, the end of shelving and escalation."""
        return self._announce(self._board.tick(now))

    def report(self, kind: AlarmKind, problem: str | None, now: int) -> Outcome:
        """Raise an alarm about the pipeline itself or, with no problem, clear it."""
        return self._announce(self._board.report(kind, problem, now))

    def assets(self) -> list[str]:
        return sorted([*self._assets, *self._asleep])

    def alarms(self) -> list[Alarm]:
        """Those that are active or not yet acknowledged."""
        return self._board.open_alarms()

    def forecast(self, asset: str) -> Forecast | None:
        known = self._find(asset)
        return self._forecast(known) if known else None

    def explain(self, asset: str) -> AssetExplanation:
        known = self._existing(asset)
        learnt = known.learner.state.series
        parameters = tuple(
            ParameterExplanation(name, gauge.config.unit, learnt[name].tracker.explain())
            for name, gauge in known.profile.gauges.items()
            if name in learnt and learnt[name].screen.count
        )
        return AssetExplanation(asset, self._forecast(known), parameters, known.profile.config.usage_unit)

    def take_changes(self) -> dict[str, bytes]:
        """The state of each asset that changed since the last call, for `restore`."""
        changed, self._changed = self._changed, set()
        return {name: self._save(name).to_bytes() for name in changed}

    def restore(self, asset: str, state: bytes) -> bool:
        """False if the asset's type or fleet model has changed since: it then starts afresh unless you `refit` it."""
        saved = saving.load(asset, state)
        self._board.restore(asset, saved.alarms)
        profile = self._profile(asset)
        if not saved.record:
            return True
        self._assets.pop(asset, None)
        self._asleep[asset] = saved
        return profile is None or saved.fingerprint == profile.fingerprint

    def refit(self, asset: str, readings: Iterable[Reading], overhauls: Iterable[Event] = (), *, now: int) -> Outcome:
        """Learn an asset again from its stored history. Its alarms carry on, and no past one is raised."""
        outcome, profile = Outcome(), self._profile(asset)
        if profile is not None:
            known = self._find(asset)
            imported_usage = asset in self._imported_usage
            if known:
                known.record.imported_usage |= imported_usage
            rebuilt = relearn(asset, profile, known.record if known else None, readings, overhauls)
            rebuilt.record.imported_usage |= imported_usage
            if known or len(rebuilt.learner.timeline):
                self._assets[asset] = rebuilt
                self._changed.add(asset)
                self._set_forecast_time(rebuilt, rebuilt.learner.state.odometer.time or now)
                outcome.forecasts.append(self._forecast(rebuilt))
        return outcome

    def backfill(self, asset: str, readings: Iterable[Reading], *, now: int) -> Outcome:
        """Judge past readings for storing, without changing the asset or raising alarms. `refit` it afterwards."""
        scratch, outcome, past = Monitor(self._config), Outcome(), list(readings)
        scratch._profiles = self._profiles
        if any(reading.usage is not None for reading in past):
            self._imported_usage.add(asset)
        for number, reading in enumerate(past):
            arrival = now - len(past) + number if reading.time is None else None
            outcome.extend(scratch.observe(replace(reading, asset=asset), arrival))
        outcome.transitions.clear()
        # A value that was held and then released has been judged twice.
        outcome.measurements = list({(one.parameter, one.time): one for one in outcome.measurements}.values())
        return outcome

    def _profile(self, asset: str) -> Profile | None:
        return self._profiles.get(self._config.type_name(asset) or "")

    def _find(self, name: str) -> Asset | None:
        if name in self._asleep and (profile := self._profile(name)):
            self._assets[name] = self._asleep.pop(name).wake(name, profile)
        return self._assets.get(name)

    def _existing(self, name: str) -> Asset:
        asset = self._find(name)
        if asset is None:
            raise NotFoundError(f"There are no readings of {name!r}.{did_you_mean(name, self.assets())}")
        return asset

    def _admit(self, reading: Reading, now: int | None, outcome: Outcome) -> Asset | None:
        """The asset; a new one is kept only once a reading of it has been taken."""
        name = reading.asset
        if asset := self._find(name):
            return asset
        if problem := admission.name_problem(name):
            reason = "bad_name"
        elif (profile := self._profile(name)) is None:
            reason, problem = "unknown_asset", admission.unknown_asset(name, self._config)
        elif len(self._assets) + len(self._asleep) >= ASSETS:
            reason, problem = "too_many_assets", f"There are already {ASSETS:,} assets, which is the limit."
        else:
            return Asset(name, profile)
        outcome.rejects.append(admission.refusal(reading, now, reason, problem))
        return None

    def _take_with_bad_clock(
        self, asset: Asset, reading: Reading, values: dict[str, float], problem: str, now: int | None, outcome: Outcome
    ) -> None:
        """It is stored at its arrival, and is learnt only if its usage says where it belongs."""
        outcome.rejects.append(admission.refusal(replace(reading, time=None), now, "clock", problem))
        if now is None or not values:
            return
        untimed = replace(reading, time=None)
        if reading.usage is None or admission.moment_problem(untimed, asset.profile, True, now):
            outcome.measurements += asset.store_only(replace(untimed, usage=None), values, Quality.CLOCK, now)
        elif not asset.take(untimed, values, now, outcome):
            return
        outcome.measurements = flagged(outcome.measurements, Quality.CLOCK)
        self._conclude(
            asset, None if asset.record.clock.is_broken else asset.record.forecast_time, values, now, outcome
        )

    def _conclude(
        self, asset: Asset, time: int | None, heard: Collection[str], now: int | None, outcome: Outcome
    ) -> None:
        self._assets[asset.name] = asset
        self._changed.add(asset.name)
        for event in outcome.events:
            if event.kind is EventKind.OVERHAUL:
                asset.record.unlike_fleet = False
                outcome.transitions += self._board.overhauled(asset.name, event.parameter, now or time)
        self._set_forecast_time(asset, now if time is None else time)
        faults: dict[str, Quality] = {}
        for one in outcome.measurements:  # a parameter's last is of this reading
            if one.quality is not _GOOD:
                faults[one.parameter] = one.quality
            elif faults:
                faults.pop(one.parameter, None)
        forecast = self._judge(asset, heard, faults, now, outcome)
        outcome.forecasts.append(forecast)
        mark_milestones(forecast, asset.record, outcome.events)

    def _judge(
        self, asset: Asset, heard: Collection[str], faults: dict[str, Quality], now: int | None, outcome: Outcome
    ) -> Forecast:
        """Forecast, and decide the alarms."""
        state, profile = asset.learner.state, asset.profile
        forecast = Outlook(state).forecast(asset.name, asset.record.forecast_time, _NO_ALARM)
        window = profile.warn_within or profile.warning_window(state.odometer.usage - (state.odometer.first or 0.0))
        alarm, transitions = self._board.judge(forecast, heard, faults, window, now)
        if transitions:
            outcome.transitions += self._announce(transitions).transitions
        return forecast if alarm is _NO_ALARM else structs.replace(forecast, alarm=alarm)

    def _set_forecast_time(self, asset: Asset, time: int | None) -> None:
        last = asset.record.forecast_time
        asset.record.forecast_time = time if time is None or last is None or time > last else last + 1

    def _forecast(self, asset: Asset) -> Forecast:
        alarm = self._board.severity(asset.name)
        return Outlook(asset.learner.state).forecast(asset.name, asset.record.forecast_time, alarm)

    def _announce(self, transitions: list[Transition]) -> Outcome:
        self._changed.update(transition.alarm.asset for transition in transitions)
        return Outcome(transitions=transitions)

    def _save(self, name: str) -> saving.Saved:
        alarms = self._board.dump(name)
        if name in self._assets:
            return saving.save(self._assets[name], alarms)
        saved = self._asleep.get(name) or saving.Saved(alarms)
        saved.alarms = alarms
        return saved
