"""What has been learnt of one asset. It depends only on the instants it was given, in their order."""

from __future__ import annotations

from collections.abc import Iterable

from msgspec import Struct, msgpack

from ..core.readings import Quality
from .profile import Profile
from .screening import Point
from .series import Judged, SavedSeries, Series
from .timeline import Instant
from .usage import Odometer

_GOOD, _INVALID, _STOPPED = (Judged(quality) for quality in (Quality.GOOD, Quality.INVALID, Quality.STOPPED))


class _Saved(Struct, array_like=True, gc=False):
    odometer: Odometer
    conditions: dict[str, float]
    series: dict[str, SavedSeries]
    follower: bytes | None
    hazard: float
    new_at: float | None


_encode = msgpack.Encoder().encode
_decode = msgpack.Decoder(_Saved).decode


class WearState:
    __slots__ = ("conditions", "follower", "hazard", "new_at", "odometer", "profile", "series")

    def __init__(self, profile: Profile, data: bytes | None = None) -> None:
        saved = _Saved(Odometer(), {}, {}, None, 0.0, None) if data is None else _decode(data)
        self.profile = profile
        self.odometer, self.conditions = saved.odometer, saved.conditions
        self.hazard, self.new_at = saved.hazard, saved.new_at
        self.series = {name: Series(profile.gauges[name], series) for name, series in saved.series.items()}
        self.follower = None
        if profile.fleet:
            self.follower = profile.fleet.follow() if saved.follower is None else profile.fleet.restore(saved.follower)

    def to_bytes(self) -> bytes:
        series = {name: series.save() for name, series in self.series.items()}
        follower = self.follower.to_bytes() if self.follower else None
        return _encode(_Saved(self.odometer, self.conditions, series, follower, self.hazard, self.new_at))

    def learn(self, instant: Instant) -> dict[str, Judged]:
        profile, values = self.profile, instant.values
        judged: dict[str, Judged] = {}
        for name in profile.conditions.intersection(values) if profile.conditions else ():
            judged[name] = _GOOD if profile.is_valid(name, values[name]) else _INVALID
            if judged[name] is _GOOD:
                self.conditions[name] = values[name]
        step = self.odometer.advance(instant.usage, instant.stamp, self.conditions, profile)
        judged |= self.add(instant, [name for name in values if name not in judged] if judged else values)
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
                judged[name] = _INVALID
            else:
                point = Point(odometer.equivalent, value, value, instant.stamp, odometer.usage)
                judged[name] = (self.series.get(name) or self._begin(name)).take(point, self.conditions)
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
            self.follower = self.profile.fleet.follow(new_at=usage)

    def _follow_fleet(self, instant: Instant, judged: dict[str, Judged], step: float) -> None:
        if renewed := [one.released[0].meter for one in judged.values() if one.renewed_from is not None]:
            self._new_life(min(renewed))
        gauges, fleet = self.profile.gauges, self.profile.fleet
        good = {n: instant.values[n] for n in gauges if n in judged and judged[n].quality is Quality.GOOD}
        if good and self.follower:
            self.follower.learn(self.odometer.usage, good, self.conditions)
        if fleet and fleet.hazard:
            self.hazard = fleet.hazard.advance(self.hazard, step, self.conditions)
