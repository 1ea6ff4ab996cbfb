"""What has been learnt of one asset. It depends only on the instants it was given, in their order."""

from __future__ import annotations

from collections.abc import Iterable

from msgspec import Struct, msgpack, structs

from ..core.readings import Quality
from .operation import Operation
from .profile import Profile
from .screening import Point
from .series import GOOD, INVALID, Judged, SavedSeries, Series
from .timeline import Instant
from .usage import Odometer

_STOPPED = Judged(Quality.STOPPED)


class _Saved(Struct, array_like=True, gc=False):
    odometer: Odometer
    operation: Operation
    series: dict[str, SavedSeries]
    follower: bytes | None
    hazard: float
    new_at: float | None


_encode = msgpack.Encoder().encode
_decode = msgpack.Decoder(_Saved).decode


class WearState:
    __slots__ = ("conditions", "follower", "hazard", "new_at", "odometer", "operation", "profile", "series")

    def __init__(self, profile: Profile, data: bytes | None = None) -> None:
        saved = _Saved(Odometer(), Operation.expected(profile), {}, None, 0.0, None) if data is None else _decode(data)
        self.profile = profile
        self.odometer, self.operation, self.conditions = saved.odometer, saved.operation, saved.operation.conditions
        self.hazard, self.new_at = saved.hazard, saved.new_at
        self.series = {name: Series(profile.gauges[name], series) for name, series in saved.series.items()}
        self.follower = None
        if profile.fleet:
            self.follower = profile.fleet.follow() if saved.follower is None else profile.fleet.restore(saved.follower)

    def to_bytes(self) -> bytes:
        series = {name: series.save() for name, series in self.series.items()}
        follower = self.follower.to_bytes() if self.follower else None
        return _encode(_Saved(self.odometer, self.operation, series, follower, self.hazard, self.new_at))

    def learn(self, instant: Instant) -> dict[str, Judged]:
        profile, values = self.profile, instant.values
        if profile.conditions:
            heard = [name for name in values if name in profile.conditions]
            judged = {name: GOOD if self.operation.hear(name, values[name], profile) else INVALID for name in heard}
            step = self.odometer.advance(instant.usage, instant.stamp, self.operation, profile)
            judged |= self.add(instant, [name for name in values if name not in judged])
        else:
            step = self.odometer.advance(instant.usage, instant.stamp, self.operation, profile)
            judged = self.add(instant, values)
        if profile.fleet and self.odometer.running:
            self._follow_fleet(instant, judged, step)
        return judged

    def add(self, instant: Instant, names: Iterable[str]) -> dict[str, Judged]:
        """Learn some parameters of the present instant. They are independent, so their order is of no account."""
        odometer, profile = self.odometer, self.profile
        judged: dict[str, Judged] = {}
        for name in names:
            value = instant.values[name]
            if not odometer.running:
                judged[name] = _STOPPED
            elif profile.checked and not profile.is_valid(name, value):
                judged[name] = INVALID
            else:
                point = Point(odometer.equivalent, value, value, instant.stamp, odometer.usage)
                judged[name] = (self.series.get(name) or self._begin(name)).take(point, self.operation)
                if odometer.unmetered and odometer.is_stuck and judged[name].quality is Quality.GOOD:
                    judged[name] = structs.replace(judged[name], quality=Quality.METER)
        return judged

    def overhaul(self, parameter: str | None) -> None:
        for name in [parameter] if parameter else self.profile.gauges:
            (self.series.get(name) or self._begin(name)).renew(self.odometer.equivalent)
        self._new_life(self.odometer.usage)

    def _begin(self, name: str) -> Series:
        series = self.series[name] = Series(self.profile.gauges[name])
        return series

    def _new_life(self, usage: float) -> None:
        self.hazard, self.new_at = 0.0, usage
        if self.profile.fleet:
            self.follower = self.profile.fleet.follow()

    def _follow_fleet(self, instant: Instant, judged: dict[str, Judged], step: float) -> None:
        if renewed := [one.released[0].meter for one in judged.values() if one.renewed_from is not None]:
            self._new_life(min(renewed))
        gauges, fleet = self.profile.gauges, self.profile.fleet
        good = {n: instant.values[n] for n in gauges if n in judged and judged[n].quality is Quality.GOOD}
        if good and self.follower:
            self.follower.learn(self.odometer.usage, good, self.conditions)
        if fleet and fleet.hazard:
            self.hazard = fleet.hazard.advance(self.hazard, step, self.conditions)
