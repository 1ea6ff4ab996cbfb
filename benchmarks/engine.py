"""The engine's time for a message, and the size and cost of a series' saved state."""

import random
from statistics import median
from time import process_time

from wearline.core import Reading, parse_config
from wearline.core.times import SECOND
from wearline.models.wear import WearSettings, WearTracker
from wearline.processors import Monitor, replay

CONFIG = parse_config("[types.default]\nwarn_within = 100\nparameters.wear = {nominal = 0, limit = 100}")
SERIES, ASSETS, BATCH = 30_000, 200, 1_000
START = 1_772_352_000 * SECOND


def record(count: int) -> list[Reading]:
    rng = random.Random(1)
    return [Reading("a", {"wear": 50 * i / count + rng.gauss(0, 0.2)}, float(i)) for i in range(count)]


def time_messages() -> None:
    """Assets take turns, and their changes are saved after each batch, as in the service."""
    replay(record(10), CONFIG)  # loads the compiled laws
    names, monitor, costs = [str(number) for number in range(ASSETS)], Monitor(CONFIG), []
    trackers = {name: WearTracker(WearSettings(nominal=0, limit=100)) for name in names}
    timed = [(one, START + number * SECOND) for number, one in enumerate(record(400))]
    readings = [Reading(name, one.values, one.usage, time) for one, time in timed for name in names]
    for first in range(0, len(readings), BATCH):
        batch, start = readings[first : first + BATCH], process_time()
        for reading in batch:
            tracker = trackers[reading.asset]
            tracker.learn(reading.usage or 0.0, reading.values["wear"])
            tracker.forecast()
        between = process_time()
        for reading in batch:
            monitor.observe(reading, reading.time)
        monitor.take_changes()
        costs.append((between - start, process_time() - between))
    laws, whole = (median(column) / BATCH * 1e6 for column in zip(*costs, strict=True))
    print(f"{whole:.0f} µs a message with its saving, {whole - laws:.0f} µs of it outside the wear laws")


def time_saving() -> None:
    monitor = Monitor(CONFIG)
    for reading in record(2_000):
        monitor.observe(reading, 1)
    state, monitor = monitor.take_changes()["a"], Monitor(CONFIG)
    for number in range(SERIES):
        monitor.restore(str(number), state)
    saving = 0.0
    for number in range(SERIES):
        monitor.observe(Reading(str(number), {"wear": 50.0}, 2_000.0), 2)
        start = process_time()
        monitor.take_changes()
        saving += process_time() - start
    print(f"{len(state):,} bytes of state for a series, saved in {saving / SERIES * 1e6:.0f} µs")


if __name__ == "__main__":
    time_messages()
    time_saving()
