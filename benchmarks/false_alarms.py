"""Count wear alarms on seeded healthy signals, none of which reaches its limit.

python benchmarks/false_alarms.py
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter

from wearline.core.config.loading import parse_config
from wearline.core.readings import Reading
from wearline.processors.monitor import Monitor

CONFIG = "[types.default]\nwarn_within = 72\nparameters.signal = {nominal = 0, limit = 1}"
HOURS = np.arange(720.0)
RECORDS = 30
REACH = 0.6  # of the way to the limit: the furthest that any signal gets, spikes aside


def healthy_signals(seed: int) -> Iterator[tuple[str, np.ndarray]]:
    random = np.random.default_rng(seed)
    size = len(HOURS)
    shapes = {
        "white noise": random.normal(size=size),
        "wandering": lfilter([1], [1, -0.97], random.normal(size=size)),
        "random walk": random.normal(size=size).cumsum(),
        "daily cycle": np.sin(2 * np.pi * (HOURS / 24 + random.random())),
        "weekly cycle": np.sin(2 * np.pi * (HOURS / 168 + random.random())),
        "level shift": 1.0 * (random.uniform(20, 600) < HOURS),
        "warm-up": 1 - np.exp(-HOURS / random.uniform(5, 100)),
    }
    for name, shape in shapes.items():
        yield name, shape / np.abs(shape).max() * random.uniform(0.2, REACH) + random.normal(0, 0.02, size)
    yield "spikes", random.normal(0, 0.02, size) + (random.random(size) < 0.01) * random.uniform(0.5, 3, size)


def alarms_in(values: np.ndarray) -> bool:
    monitor = Monitor(parse_config(CONFIG))
    readings = (Reading("a", {"signal": float(v)}, float(hour)) for hour, v in zip(HOURS, values, strict=True))
    return any((forecast := monitor.observe(reading).forecast) and forecast.alarm != "none" for reading in readings)


def main() -> None:
    alarmed: dict[str, int] = {}
    for seed in range(100, 100 + RECORDS):
        for name, values in healthy_signals(seed):
            alarmed[name] = alarmed.get(name, 0) + alarms_in(values)
    for name, count in alarmed.items():
        print(f"{name:14}{count:3} of {RECORDS} records raised a wear alarm")


if __name__ == "__main__":
    main()
