"""The engine's time for a message, and the memory and restart of 30,000 series. Run: python benchmarks/engine.py"""

import random
import resource
from time import process_time

from wearline.core import Reading, parse_config
from wearline.models.wear import WearSettings, WearTracker
from wearline.processors import Monitor, replay

CONFIG = parse_config("[types.default]\nwarn_within = 100\nparameters.wear = {nominal = 0, limit = 100}")
SERIES = 30_000


def record(count: int) -> list[Reading]:
    dice = random.Random(1)
    return [Reading("a", {"wear": 50 * i / count + dice.gauss(0, 0.2)}, float(i)) for i in range(count)]


def time_messages() -> None:
    replay(record(10), CONFIG)  # loads the compiled laws
    readings, monitor, tracker = record(20_000), Monitor(CONFIG), WearTracker(WearSettings(nominal=0, limit=100))
    for first in range(0, len(readings), 4_000):
        batch, start = readings[first : first + 4_000], process_time()
        for reading in batch:
            tracker.learn(reading.usage or 0.0, reading.values["wear"])
            tracker.forecast()
        between = process_time()
        for reading in batch:
            monitor.observe(reading, 1)
        laws, whole = (between - start) / len(batch) * 1e6, (process_time() - between) / len(batch) * 1e6
        print(
            f"after {first:6,} readings: {whole:4.0f} µs a message, {whole - laws:3.0f} µs of it outside the wear laws"
        )


def time_restart() -> None:
    monitor = Monitor(CONFIG)
    for reading in record(2_000):
        monitor.observe(reading, 1)
    state, monitor, start = monitor.take_changes()["a"], Monitor(CONFIG), process_time()
    for number in range(SERIES):
        monitor.restore(str(number), state)
    print(f"{SERIES:,} series of {len(state):,} bytes restored in {process_time() - start:.2f} s")
    saving = 0.0
    for number in range(SERIES):
        monitor.observe(Reading(str(number), {"wear": 50.0}, 2_000.0), 2)
        start = process_time()
        monitor.take_changes()
        saving += process_time() - start
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"all heard from again: {memory:.0f} MB; {saving / SERIES * 1e6:.0f} µs to save one")


if __name__ == "__main__":
    time_messages()
    time_restart()
