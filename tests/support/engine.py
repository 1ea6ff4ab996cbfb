"""Wear records, and short ways to run them through a Monitor."""

import random

from wearline.core import Outcome, Reading, parse_config
from wearline.core.times import HOUR, SECOND
from wearline.processors import Monitor

START = 1_772_352_000 * SECOND  # 2026-03-01

BLOW_BY = """
[types.default]
warn_within = 100
parameters.blow_by = {nominal = 30, limit = 120}
"""
DIESEL = """
[types.default]
warn_within = 100
conditions = ["speed", "oil_temperature"]
parameters.blow_by = {nominal = 30, limit = 120}
parameters.oil_pressure = {nominal = 4.5, limit = 2.5}
"""


def monitor(config=BLOW_BY):
    return Monitor(parse_config(config))


def at(usage, value, timed=False):
    return Reading("dg-1", {"blow_by": value}, usage, START + int(usage * HOUR) if timed else None)


def wearing(count=100, *, step=5.0, start=0.0, to=60.0, noise=0.3, seed=1, timed=False):
    """Blow-by rising in a line from 30."""
    rng = random.Random(seed)
    return [at(start + i * step, 30 + (to - 30) * i / count + rng.gauss(0, noise), timed) for i in range(count)]


def diesel(count=100, *, wear=0.4, seed=1, timed=False, speeds=(1200, 1500, 1800)):
    """Oil pressure follows speed and temperature far more than wear."""
    rng, readings = random.Random(seed), []
    for i in range(count):
        speed, heat, worn = rng.choice(speeds) + rng.gauss(0, 10), rng.gauss(85, 4), wear * i / count
        pressure = 4.5 - 2 * worn + 0.003 * (speed - 1500) - 0.03 * (heat - 85) + rng.gauss(0, 0.01)
        values = {"speed": speed, "oil_temperature": heat, "oil_pressure": pressure}
        values["blow_by"] = 30 + 45 * worn + rng.gauss(0, 0.3)
        readings.append(Reading("dg-1", values, 5.0 * i, START + 5 * i * HOUR if timed else None))
    return readings


def run(readings, engine=None, now=None):
    """Everything that came of the readings."""
    engine, outcome = engine or monitor(), Outcome()
    for reading in readings:
        outcome.extend(engine.observe(reading, now))
    return outcome


def numbers(forecast):
    return forecast.usage, forecast.status, forecast.life, forecast.parameters


def qualities(outcome):
    return [one.quality.value for one in outcome.measurements]


def raised(outcome):
    return [step.alarm.kind.value for step in outcome.transitions if step.change == "raised"]


def events(outcome, kind):
    return [event for event in outcome.events if event.kind == kind]
