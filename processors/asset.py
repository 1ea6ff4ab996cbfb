"""One asset: gives each message its place in the record, and says how its values were judged."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from zlib import crc32

from msgspec import Struct, field, msgpack, structs

from ..core.commands import Overhaul
from ..core.outcome import Event, EventKind, Outcome
from ..core.readings import Measurement, Quality, Reading, Reject
from ..core.text import amount
from .clock import Clock
from .error_codes import ERROR_CODES
from .learner import Learner
from .meter import Meter, Setback
from .profile import Profile
from .series import Judged
from .timeline import Instant, Place

_REMEMBERED = 16
_GLITCH = 2  # readings


def flagged(measurements: list[Measurement], quality: Quality) -> list[Measurement]:
    """Those that were good, with this quality instead."""
    return [structs.replace(one, quality=quality) if one.quality is Quality.GOOD else one for one in measurements]


class Record(Struct, array_like=True, gc=False):
    """What outlives a rewind or a refit."""

    meter: Meter = field(default_factory=Meter)
    clock: Clock = field(default_factory=Clock)
    stamp: int = 0  # the last given to a reading with no time of its own
    forecast_time: int | None = None
    renewals: dict[str, int] = field(default_factory=dict)  # the detected overhauls that have been announced
    leaders: dict[str, tuple[str, str, int]] = field(default_factory=dict)  # announced, challenger, and since when
    unlike_fleet: bool = False
    commands: list[str] = field(default_factory=list)
    resent: list[int] = field(default_factory=list)  # checksums of redelivered messages
    imported_usage: bool = False  # its history came with a usage, which no refit may replace by running time


class Asset:
    __slots__ = ("learner", "name", "profile", "record")

    def __init__(self, name: str, profile: Profile, record: Record | None = None) -> None:
        self.name = name
        self.profile = profile
        self.record = record or Record()
        self.learner = Learner(profile)

    def take(self, reading: Reading, values: dict[str, float], now: int | None, outcome: Outcome) -> bool:
        """Add the reading's measurements, events and rejects to the outcome. False if it was a duplicate."""
        if reading.redelivered and self._was_resent(reading, values):
            return False
        instant = self._instant(reading, values, now)
        meter = self.record.meter
        if reading.usage in ERROR_CODES and meter.is_far_from(reading.usage or 0.0):
            meter.errors += len(values)
            self._take_without_meter(instant, meter.errors > _GLITCH * len(self.profile.names), outcome)
            return True
        if reading.usage is not None and (meter.last is None or (instant.usage or 0.0) > meter.last):
            self._append(instant, outcome)
            return True
        timeline = self.learner.timeline
        place = timeline.locate(instant)
        held = [suspect for suspect in meter.suspects if suspect.order(instant) == 0]
        if any(values.items() <= twin.values.items() for twin in (*place.twins, *held)):
            return False
        if reading.usage is not None and instant.usage != meter.last and len(timeline):
            return self._take_setback(instant, place, reading.redelivered, outcome)
        depth = len(timeline) - place.position
        if depth and (depth > self.learner.window or (place.position == 0 and timeline.base)):
            return self._set_aside_late(instant, reading.redelivered, outcome)
        self._place(instant, place, outcome)
        return True

    def store_only(
        self, reading: Reading, values: Mapping[str, float], quality: Quality, now: int
    ) -> list[Measurement]:
        return self._unlearnt(self._instant(reading, dict(values), now), quality)

    def overhaul(self, command: Overhaul, time: int | None) -> Event:
        self.learner.state.overhaul(command.parameter)
        self.learner.seal()
        record = self.record
        record.leaders = {name: it for name, it in record.leaders.items() if command.parameter not in (None, name)}
        if command.id is not None:
            record.commands = [*record.commands[-_REMEMBERED:], command.id]
        subject = f"Overhaul of {command.parameter}" if command.parameter else "Overhaul"
        message = f"{subject}{' after a failure' if command.failed else ''}. {command.comment or ''}".strip()
        usage = self.learner.state.odometer.usage
        return Event(
            self.name, EventKind.OVERHAUL, time, usage, message, command.parameter, command.failed, command.user
        )

    def _was_resent(self, reading: Reading, values: dict[str, float]) -> bool:
        checksum = crc32(msgpack.encode([reading.usage, reading.time, sorted(values.items())]))
        if checksum in self.record.resent:
            return True
        self.record.resent = [*self.record.resent[-_REMEMBERED - len(self.profile.names) :], checksum]
        if reading.usage is not None or reading.time is not None:
            return False
        # A bare value can be known again only by itself.
        return any(values.items() <= entry.values.items() for entry in self.learner.timeline.newest_first())

    def _instant(self, reading: Reading, values: dict[str, float], now: int | None) -> Instant:
        record, usage, time = self.record, reading.usage, reading.time
        stamp = time
        if time is None and now is not None:
            stamp = record.stamp = max(now, record.stamp + 1)
        if usage is not None:
            return Instant(record.meter.carry_on(float(usage)), time, stamp, values)
        if record.meter.last is not None:  # the meter comes in messages of its own
            usage = record.meter.last if time is None else self.learner.timeline.usage_at(time)
        return Instant(usage, stamp, stamp, values)

    def _append(self, instant: Instant, outcome: Outcome) -> None:
        meter = self.record.meter
        judged, usage = self.learner.append(instant)
        self._report(instant, usage, judged, instant.values, outcome)
        meter.advance(instant)
        if not meter.suspects:
            return
        timeline = self.learner.timeline
        # With more of the record known, an early suspect may turn out to have been merely late.
        for suspect in meter.suspects:
            place = timeline.locate(suspect)
            if suspect.time is None and meter.explain(suspect, place, timeline, self.learner.window) is Setback.LATE:
                self._place(suspect, place, outcome)
        meter.suspects = []

    def _take_setback(self, instant: Instant, place: Place, redelivered: bool, outcome: Outcome) -> bool:
        meter, learner = self.record.meter, self.learner
        setback = meter.explain(instant, place, learner.timeline, learner.window)
        if setback is Setback.AFTER_LEAP and place.position >= learner.timeline.start:
            self._retract(place.position, instant, outcome)
            meter.advance(instant)
            self._place(instant, place, outcome)
        elif setback is Setback.LATE:
            self._place(instant, place, outcome)
        elif setback is Setback.TOO_OLD or (redelivered and instant.time is None):
            return self._set_aside_late(instant, redelivered or meter.resending, outcome)
        elif meter.is_dead(instant):
            self._take_without_meter(instant, True, outcome)
        elif meter.suspect(instant, learner.window):
            self._follow_suspects(outcome)
        elif instant.time is None and not meter.is_near_zero(instant):
            self._set_aside_late(instant, False, outcome)
        else:
            outcome.measurements += self._unlearnt(instant, Quality.METER, meter.last)
        return True

    def _follow_suspects(self, outcome: Outcome) -> None:
        meter, learner = self.record.meter, self.learner
        if meter.began_wrong() and learner.timeline.base is None:
            confirmed = meter.start_again()
            self._retract(0, confirmed[0], outcome)
        else:
            confirmed, usage = meter.replace(), learner.state.odometer.usage
            message = f"The meter was replaced. Usage carries on from {amount(usage)}."
            outcome.events.append(Event(self.name, EventKind.METER_REPLACED, confirmed[0].stamp, usage, message))
        for suspect in confirmed:
            meter.advance(suspect)
            self._place(suspect, learner.timeline.locate(suspect), outcome)

    def _retract(self, position: int, right: Instant, outcome: Outcome) -> None:
        """Unlearn the instants from a position on, whose usage was a glitch."""
        timeline = self.learner.timeline
        for index in range(position, len(timeline)):
            outcome.measurements += self._unlearnt(timeline[index], Quality.METER, right.usage)
        self.learner.retract(position)

    def _take_without_meter(self, instant: Instant, lasting: bool, outcome: Outcome) -> None:
        """If the fault lasts, values are taken at the last usage, so that a broken meter hides no exceedance."""
        instant.usage, first = self.record.meter.last, len(outcome.measurements)
        place = self.learner.timeline.locate(instant)
        known = any(instant.values.items() <= twin.values.items() for twin in place.twins)
        if not lasting or instant.usage is None or known or place.position < len(self.learner.timeline):
            outcome.measurements += self._unlearnt(instant, Quality.METER)
            return
        self._place(instant, place, outcome)
        outcome.measurements[first:] = flagged(outcome.measurements[first:], Quality.METER)

    def _set_aside_late(self, instant: Instant, maybe_stored: bool, outcome: Outcome) -> bool:
        detail = f"More than {self.learner.window} readings late (late_window), so it was not learnt."
        payload = repr(instant.values).encode()
        outcome.rejects.append(Reject(instant.stamp, self.name, "late", detail, payload))
        if not maybe_stored:
            outcome.measurements += self._unlearnt(instant, Quality.LATE)
        return not maybe_stored

    def _place(self, instant: Instant, place: Place, outcome: Outcome) -> None:
        learner, added = self.learner, instant.values.keys()
        twin = place.twins[0] if place.twins else None
        if place.position < learner.timeline.start:
            self._set_aside_late(instant, False, outcome)
            return
        shared = twin.values.keys() & added if twin else ()
        if (
            twin
            and place.position > learner.timeline.start
            and all(twin.values[n] == instant.values[n] for n in shared)
        ):
            added = [name for name in added if name not in shared]
            twin.values |= instant.values
            instant = twin
            judged, usage = learner.extend(place.position - 1, twin, added)
        else:
            if twin and twin.stamp is not None and instant.stamp == instant.time:
                instant.stamp = twin.stamp + 1
            judged, usage = learner.insert(place.position, instant)
        changed = added if self.profile.conditions.isdisjoint(added) else instant.values
        self._report(instant, usage, judged, changed, outcome)

    def _report(
        self, instant: Instant, usage: float, judged: Mapping[str, Judged], names: Collection[str], outcome: Outcome
    ) -> None:
        for name in names:
            one = judged[name]
            for point in one.released:
                again = None if one.corrected is None else point.value
                outcome.measurements.append(
                    Measurement(self.name, name, point.stamp, point.meter, point.raw, Quality.GOOD, again)
                )
            outcome.measurements.append(
                Measurement(self.name, name, instant.stamp, usage, instant.values[name], one.quality, one.corrected)
            )
            series = self.learner.state.series.get(name)
            if series and series.renewals and series.renewals > self.record.renewals.get(name, 0):
                self.record.renewals[name] = series.renewals
                self.record.leaders.pop(name, None)
                outcome.events.append(self._renewal(name, judged[name], instant, usage))

    def _renewal(self, name: str, judged: Judged, instant: Instant, usage: float) -> Event:
        if judged.renewed_from is None:  # it was confirmed by later readings, in a rewind
            return Event(
                self.name,
                EventKind.OVERHAUL,
                instant.stamp,
                usage,
                f"Detected an overhaul of {name}.",
                name,
                detected=True,
            )
        first, series = judged.released[0], self.learner.state.series[name]
        failed = series.gauge.wear(judged.renewed_from, series.screen.nominal) >= 1
        message = f"Detected an overhaul: {name} went from {amount(judged.renewed_from)} back to {amount(first.value)}."
        return Event(self.name, EventKind.OVERHAUL, first.stamp, first.meter, message, name, failed, detected=True)

    def _unlearnt(self, instant: Instant, quality: Quality, usage: float | None = None) -> list[Measurement]:
        if usage is None:
            usage = self.learner.state.odometer.usage if instant.usage is None else instant.usage
        return [Measurement(self.name, n, instant.stamp, usage, value, quality) for n, value in instant.values.items()]
