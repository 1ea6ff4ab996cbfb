"""Records of worn machines as files and batches, with the irregularities that real ones have."""

import numpy as np
import pandas as pd

from wearline.core.batches import NO_TIME, ReadingBatch
from wearline.core.times import HOUR

START = 1_600_000_000 * 10**9
TYPES = """
[types.default]
warn_within = 100
conditions = ["speed"]
parameters.wear = {nominal = 0, limit = 10}
parameters.pressure = {nominal = 5, limit = 2}
"""
FEATURES = ("overhaul", "spikes", "new_meter", "meter_glitch", "gaps", "no_time", "no_usage", "ends_beyond")


def record(seed, features=(), rows=400, asset="a", step=HOUR):
    """One machine, which has used 70 % of its allowances by the end."""
    random, number = np.random.default_rng(seed), np.arange(rows)
    age = np.where(number >= rows // 2, number - rows // 2, number) * 2 if "overhaul" in features else number
    worn, speed = 0.7 * (age / rows) ** random.uniform(1, 2), random.normal(1500, 30, rows).round()
    wear = 10 * worn + random.normal(0, 0.05, rows)
    pressure = 5 - 3 * worn + (speed - 1500) / 1000 + random.normal(0, 0.02, rows)
    usage = 1000 + number * step / HOUR
    if "spikes" in features:
        wear[random.integers(10, rows - 10, 8)] += 30
    if "new_meter" in features:
        usage[rows // 3 :] -= usage[rows // 3]
    if "meter_glitch" in features:
        usage[random.integers(10, rows - 10, 3)] = 0
    if "gaps" in features:
        pressure[random.random(rows) < 0.3] = np.nan
    if "ends_beyond" in features:
        wear[-1] = 10.5
    time = np.full(rows, NO_TIME) if "no_time" in features else START + number * step
    if "no_usage" in features and "no_time" not in features:
        usage[:] = np.nan
    return ReadingBatch(asset, time, usage, {"wear": wear.round(3), "pressure": pressure.round(3), "speed": speed})


def random_record(seed, **options):
    random = np.random.default_rng([seed, 1])
    return record(seed, [feature for feature in FEATURES if random.random() < 0.3], **options)


def write_csv(path, batches):
    frames = [
        pd.DataFrame({"asset": one.asset, "time": one.time.view("M8[ns]"), "usage": one.usage, **one.values})
        for one in batches
    ]
    pd.concat(frames).to_csv(path, index=False)
    return path
