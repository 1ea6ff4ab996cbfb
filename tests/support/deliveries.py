"""One machine's life, and the many ways in which its readings can reach the engine."""

import random
from dataclasses import dataclass, replace

from hypothesis import strategies as st

from support.engine import START
from wearline.core import Outcome, Reading, parse_config
from wearline.core.times import DAY, HOUR, SECOND
from wearline.processors import Monitor

ASSET = "dg-1"
MINUTE = 60 * SECOND
UNIT_SECONDS = {"h": 3600, "s": 1, "km": 45, "cycles": 7}


@dataclass(frozen=True)
class Machine:
    """Pressure falls in a line, by `worn` of its allowance over the record. Speed moves it too, if there is one."""

    seed: int = 0
    interval: int = HOUR
    unit: str = "h"
    scale: float = 1.0
    first_usage: int = 5000  # In readings, so that it fits any rate.
    has_speed: bool = False
    count: int = 160
    worn: float = 0.55

    @property
    def step(self):
        return self.interval / SECOND / UNIT_SECONDS[self.unit]

    def settings(self, limit=2.5, more=""):
        return (
            f'[types.default]\nusage_unit = "{self.unit}"\nwarn_within = {30 * self.step}\n{more}\n'
            + 'conditions = ["speed"]\n' * self.has_speed
            + f"parameters.pressure = {{nominal = {4.5 * self.scale}, limit = {limit * self.scale}}}\n"
            + "parameters.heat = {}\n"
        )

    def readings(self):
        rng, readings = random.Random(self.seed), []
        for number in range(self.count):
            speed = rng.choice((1400, 1500, 1600)) + rng.gauss(0, 5)
            pressure = 4.5 - 2 * self.worn * number / self.count + rng.gauss(0, 0.01)
            values = {"pressure": (pressure + self.has_speed * 0.001 * (speed - 1500)) * self.scale}
            values |= {"heat": rng.gauss(80, 1)} | ({"speed": speed} if self.has_speed else {})
            readings.append(
                Reading(ASSET, values, (self.first_usage + number) * self.step, START + number * self.interval)
            )
        return readings


machines = st.builds(
    Machine,
    seed=st.integers(0, 10_000),
    interval=st.sampled_from([SECOND, MINUTE, HOUR, DAY, 30 * DAY]),
    unit=st.sampled_from(list(UNIT_SECONDS)),
    scale=st.sampled_from([1.0, 1e-6, 1e5]),
    first_usage=st.sampled_from([0, 5000]),
    has_speed=st.booleans(),
)


@dataclass(frozen=True)
class Delivery:
    timed: bool = True
    topics: str = "one"  # "one" message a moment, "each" value with its usage, or each "bare" value and the meter.
    meter_skew: int = 0  # How much later than the values the meter is stamped, on a topic of its own.
    meter: str = "good"  # "slower", "coarser", "replaced" or "stuck".
    on_change: bool = False
    batch: int = 1
    resends: bool = False
    gap: bool = False
    clock: str = "good"  # "1970" for a while, "stuck" in 1970 throughout, or a "leap" a year ahead for one reading.
    restarts: bool = False
    refits: bool = False
    seed: int = 0

    @property
    def loses_nothing(self):
        """Whether all that was read outside a gap reaches the engine, with its exact usage."""
        return self.meter == "good" and not self.on_change

    def messages(self, machine, readings=None):
        """Each message with its time of arrival."""
        rng, readings = random.Random(self.seed), readings or machine.readings()
        order = [*readings[0].values, "usage"]
        rng.shuffle(order)
        sent, last = [], None
        for number, reading in enumerate(readings):
            if self.gap and 60 <= number < 85:
                continue
            values = dict(reading.values)
            if self.on_change and last is not None and abs(values["pressure"] - last) < 0.02 * machine.scale:
                del values["pressure"]
            last = values.get("pressure", last)
            usage = self._meter(machine, readings, number)
            # A gateway that sends batches keeps each reading's time.
            arrival = (
                readings[min(number + -(number + 1) % self.batch, len(readings) - 1)].time
                if self.timed
                else reading.time
            )
            for place, message in enumerate(
                self._split(Reading(ASSET, values, usage, self._time(reading, number)), order)
            ):
                sent.append((arrival + 5_000_000 + 1000 * place, message))
                if self.resends and rng.random() < 0.2:
                    sent.append((sent[-1][0] + 500, replace(message, redelivered=True)))
        return sent

    def _time(self, reading, number):
        if not self.timed:
            return None
        if self.clock == "stuck" or (self.clock == "1970" and 40 <= number < 55):
            return number * SECOND * (self.clock == "1970")
        return reading.time + 365 * DAY * (self.clock == "leap" and number == 70)

    def _meter(self, machine, readings, number):
        usage = readings[number].usage
        if self.meter == "slower":
            return usage if number % 12 == 3 else None
        if self.meter == "coarser":
            return readings[number - number % 4].usage
        if self.meter == "replaced" and number > 90:
            return (number - 90) * machine.step
        return readings[40].usage if self.meter == "stuck" and 40 < number < 70 else usage

    def _split(self, reading, order):
        if self.topics == "one":
            return [reading]
        messages = []
        for name in order:
            if name in reading.values:
                usage = reading.usage if self.topics == "each" else None
                messages.append(replace(reading, values={name: reading.values[name]}, usage=usage))
            elif name == "usage" and self.topics == "bare" and reading.usage is not None:
                time = reading.time and reading.time + self.meter_skew
                messages.append(replace(reading, values={}, time=time))
        return messages


_deliveries = st.builds(
    Delivery,
    timed=st.booleans(),
    topics=st.sampled_from(["one", "each", "bare"]),
    meter_skew=st.sampled_from([0, 3_000_000, -3_000_000]),
    meter=st.sampled_from(["good", "good", "slower", "coarser", "replaced", "stuck"]),
    on_change=st.booleans(),
    batch=st.sampled_from([1, 1, 10]),
    resends=st.booleans(),
    gap=st.booleans(),
    clock=st.sampled_from(["good", "good", "1970", "stuck", "leap"]),
    restarts=st.booleans(),
    refits=st.booleans(),
    seed=st.integers(0, 10_000),
)
deliveries = _deliveries.map(lambda one: one if one.clock == "good" else replace(one, batch=1))  # A batch needs times.


class Site:
    """An engine with a store in memory, which can be restarted and refitted as the service does it."""

    def __init__(self, settings):
        self.config = parse_config(settings)
        self.engine, self.all = Monitor(self.config), Outcome()
        self.stored, self.states, self.now = {}, {}, START

    def note(self, outcome):
        self.all.extend(outcome)
        self.stored |= {(one.parameter, one.time): one for one in outcome.measurements}
        return outcome

    def observe(self, reading, now):
        self.wait_until(now)
        return self.note(self.engine.observe(reading, now))

    def wait_until(self, now):
        self.now = max(self.now, now)
        return self.note(self.engine.tick(self.now))

    def receive(self, machine, delivery, readings=None):
        rng = random.Random(delivery.seed)
        for now, message in delivery.messages(machine, readings):
            self.observe(message, now)
            if delivery.restarts and rng.random() < 0.03:
                self.restart()
            if delivery.refits and rng.random() < 0.01:
                self.refit()
        return self.engine.forecast(ASSET)

    def restart(self, settings=None):
        self.states |= self.engine.take_changes()
        self.config = parse_config(settings) if settings else self.config
        self.engine = Monitor(self.config)
        if not all([self.engine.restore(key, state) for key, state in self.states.items()]):  # noqa: C419
            self.refit()

    def refit(self):
        history = [
            Reading(ASSET, {one.parameter: one.value}, float("inf") if one.quality == "meter" else one.usage, one.time)
            for one in sorted(self.stored.values(), key=lambda one: one.time)
        ]
        return self.note(self.engine.refit(ASSET, history, self.all.events, now=self.now))

    def active(self):
        return {alarm.kind.value: alarm for alarm in self.engine.alarms() if alarm.active}
