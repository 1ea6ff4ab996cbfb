"""How a machine is being run: its conditions, and whether it rests, idles or works."""

from __future__ import annotations

from msgspec import Struct, field

from .compensation import FLEET_READINGS
from .error_codes import ERROR_CODES
from .profile import Profile

_RESTING, IDLING = 0.05, 0.65  # of the working speed
_FASTER_READINGS = 3
_MOSTLY_IDLE = 100  # idle readings in a row for each working one: the working speed was then a fault of its sensor
_MEMORY = 1000  # readings


class Operation(Struct, array_like=True, gc=False):
    """The working speed is the `reference`, or else the usual speed of the fastest regime that has lasted."""

    conditions: dict[str, float] = field(default_factory=dict)
    running: bool = True
    idling: bool = False
    working_speed: float = 0.0
    regime: int = 0  # counts the working speeds there have been
    faster: float = 0.0  # recent readings far above the working speed
    worked: int = 0
    idled: int = 0

    @classmethod
    def expected(cls, profile: Profile) -> Operation:
        """Before any reading: working at the fleet's usual speed, if that is known."""
        speed = profile.usual.get(profile.running.condition) if profile.running else None
        return cls(working_speed=speed, regime=1, worked=FLEET_READINGS) if speed else cls()

    @property
    def is_settled(self) -> bool:
        """Whether it is at about its working speed."""
        return not self.idling and not self.faster

    def hear(self, name: str, value: float, profile: Profile) -> bool:
        """False for an invalid value, which leaves the last one standing."""
        is_code = value in ERROR_CODES and abs(value) > 2 * abs(self.conditions.get(name, 0.0))
        if is_code or not profile.is_valid(name, value):
            return False
        self.conditions[name] = value
        rule = profile.running
        if rule and name == rule.condition:
            reference = profile.reference.get(name)
            self.working_speed = reference or self.working_speed
            # A tachometer seldom reads exactly 0 at rest. A configured threshold is taken as it is.
            self.running = value > (rule.above if profile.config.running else _RESTING * self.working_speed)
            if self.running and not reference:
                self._follow_speed(value)
            self.idling = value < IDLING * self.working_speed
        return True

    def _follow_speed(self, speed: float) -> None:
        if IDLING * speed > self.working_speed:
            self.faster += 1
            if self.faster >= _FASTER_READINGS or not self.worked:
                self._start_regime(speed)
            return
        self.faster = max(self.faster - 0.25, 0.0)
        if speed >= IDLING * self.working_speed:
            self.worked, self.idled = self.worked + 1, 0
            self.working_speed += (speed - self.working_speed) / min(self.worked, _MEMORY)
        else:
            self.idled += 1
            if self.idled > _MOSTLY_IDLE * max(self.worked, _FASTER_READINGS):
                self._start_regime(speed)

    def _start_regime(self, speed: float) -> None:
        self.working_speed, self.regime = speed, self.regime + 1
        self.worked, self.idled, self.faster = 1, 0, 0.0
