"""A seeded, simulated fleet of diesel generators."""

from __future__ import annotations

import json
import math
import random
from collections.abc import Callable, Iterator
from functools import cached_property
from importlib.resources import files

from ..core.readings import Reading
from ..core.times import HOUR, to_iso

HOURS_APART = 10
COLUMNS = ("oil_pressure", "blow_by", "flow_rate", "speed", "oil_temperature")

# Each course gives the wear, from 0 to 1, at a share of the engine's life. Engines take these courses in turn.
_COURSES: tuple[tuple[str, float, Callable[[float], float]], ...] = (
    ("healthy", 3000, lambda s: 0.0),
    ("steady wear", 3300, lambda s: s),
    ("run-in, then wear-out", 3900, lambda s: -0.2 * math.expm1(-s / 0.06) + 0.35 * s + 0.45 * s**5),
    ("avalanche", 1500, lambda s: 0.15 * s / max(1.15 - s, 0.05)),
    ("overhaul", 2300, lambda s: (s % 0.92) ** 1.4),
    ("healthy", 3000, lambda s: 0.0),
)
_WORST_WEAR = 1.08


def starter_configuration() -> str:
    """The commented configuration that `wearline init` writes. It describes these engines."""
    return files("wearline.cli").joinpath("templates/wearline.toml").read_text(encoding="utf-8")


def engine_name(number: int) -> str:
    return f"dg-{number + 1:02d}"


def course_name(number: int) -> str:
    return _COURSES[number % len(_COURSES)][0]


def life_of(number: int, seed: int) -> float:
    """The running hours at which this engine's course ends."""
    return _Engine(number, seed).life


def simulate(engines: int, hours: float, seed: int, end: int, *, until_failure: bool = False) -> Iterator[Reading]:
    """A reading of each engine every ten running hours, oldest first, the last of them at the time `end`.

    With `until_failure`, an engine that would fail sooner is put into service later, so that it fails at `end`.

    >>> [(reading.asset, reading.usage) for reading in simulate(2, 10, seed=1, end=0)]
    [('dg-01', 0.0), ('dg-02', 0.0), ('dg-01', 10.0), ('dg-02', 10.0)]
    """
    fleet = [_Engine(number, seed) for number in range(engines)]
    steps = int(hours // HOURS_APART)
    for step in range(steps + 1):
        for engine in fleet:
            left = (steps - step) * HOURS_APART
            usage = min(engine.fails_at if until_failure else math.inf, steps * HOURS_APART) - left
            if usage >= 0:
                yield engine.read(float(usage), end - left * HOUR)


def as_message(reading: Reading) -> tuple[str, bytes]:
    stamp = {} if reading.time is None else {"time": to_iso(reading.time)}
    return f"wearline/readings/{reading.asset}", json.dumps(
        {**stamp, "usage": reading.usage, **reading.values}
    ).encode()


class _Engine:
    def __init__(self, number: int, seed: int) -> None:
        self._name = engine_name(number)
        self._random = random.Random(f"{seed}/{number}")
        _, life, self._course = _COURSES[number % len(_COURSES)]
        self.life = life * self._random.lognormvariate(0, 0.08)

    @cached_property
    def fails_at(self) -> float:
        """The usage at which the engine fails. That is a few readings after it reaches its limit, if it ever does."""
        return (self.life // HOURS_APART + 3) * HOURS_APART if self._course(1.0) > 0.99 else math.inf

    def read(self, hours: float, time: int) -> Reading:
        noise = self._random.gauss
        wear = min(self._course(hours / self.life), _WORST_WEAR)
        speed = self._random.choice((1400, 1500, 1500, 1600)) + noise(0, 15)
        temperature = 85 + 3 * math.sin(hours / 23) + noise(0, 2)
        faster, hotter = speed / 1500 - 1, temperature - 85
        values = (
            4.5 - 1.7 * wear + 1.8 * faster - 0.02 * hotter + noise(0, 0.03),
            30 + 90 * wear + 20 * faster + noise(0, 1.0),
            60 - 12 * wear + 40 * faster + noise(0, 0.3),
            speed,
            temperature,
        )
        return Reading(self._name, {name: round(v, 3) for name, v in zip(COLUMNS, values, strict=True)}, hours, time)
