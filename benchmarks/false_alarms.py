"""Count wear alarms on seeded healthy signals, none of which reaches its limit."""

from __future__ import annotations

from argparse import ArgumentParser
from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter

from wearline.core.config.loading import parse_config
from wearline.core.readings import Reading
from wearline.models.fleet import FleetModel
from wearline.processors import learn_fleet
from wearline.processors.monitor import Monitor

CONFIG = "[types.default]\nwarn_within = 72\nparameters.signal = {nominal = 0, limit = 1}"
HOURS = np.arange(720.0)


def healthy_signals(seed: int, reach: float) -> Iterator[tuple[str, np.ndarray]]:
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
        yield name, shape / np.abs(shape).max() * random.uniform(0.2, reach) + random.normal(0, 0.02, size)
    yield "spikes", random.normal(0, 0.02, size) + (random.random(size) < 0.01) * random.uniform(0.5, 3, size)


def worn_fleet() -> FleetModel:
    """Machines that fail well within a healthy record's length."""
    random, readings = np.random.default_rng(0), []
    for life in range(250, 550, 30):
        wear = (HOURS[: life + 20] / life) ** random.uniform(1.5, 2.5) + random.normal(0, 0.02, life + 20)
        readings += [Reading(f"worn-{life}", {"signal": float(v)}, float(hour)) for hour, v in enumerate(wear)]
    return learn_fleet(readings, parse_config(CONFIG))


def alarms_in(values: np.ndarray, fleet: FleetModel | None) -> bool:
    monitor = Monitor(parse_config(CONFIG), fleet)
    readings = (Reading("a", {"signal": float(v)}, float(hour)) for hour, v in zip(HOURS, values, strict=True))
    return any((forecast := monitor.observe(reading).forecast) and forecast.alarm != "none" for reading in readings)


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--fleet", action="store_true", help="use a fleet model of machines that fail")
    parser.add_argument("--records", type=int, default=30, help="of each kind of signal")
    parser.add_argument("--reach", type=float, default=0.6, help="the furthest toward the limit, spikes aside")
    options = parser.parse_args()
    alarmed: dict[str, int] = {}
    fleet = worn_fleet() if options.fleet else None
    for seed in range(100, 100 + options.records):
        for name, values in healthy_signals(seed, options.reach):
            alarmed[name] = alarmed.get(name, 0) + alarms_in(values, fleet)
    for name, count in alarmed.items():
        print(f"{name:14}{count:3} of {options.records} records raised a wear alarm")


if __name__ == "__main__":
    main()
