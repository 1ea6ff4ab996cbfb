"""One value a topic, with the meter last, from a real broker to a real database."""

import json
import random

import pytest

from support.engine import START
from support.pipeline import configure, publish, serving
from support.servers import wait_until
from wearline.core import Reading
from wearline.core.times import HOUR
from wearline.processors import replay

TYPES = '[types.default]\nusage_unit = "cycles"\nwarn_within = 2000\nparameters.crack = {nominal = 9, limit = 50}'


def one_a_topic(readings):
    for reading in readings:
        for name, value in [*reading.values.items(), ("usage", reading.usage)]:
            payload = value if reading.time is None else {"value": value, "time": reading.time}
            yield f"wearline/readings/{reading.asset}/{name}", json.dumps(payload).encode()


def forecasts_in_influxdb(config, influxdb, readings):
    messages = list(one_a_topic(readings))
    with serving(config) as service:
        publish(config, messages)
        wait_until(lambda: service.status().counts["messages"] >= len(messages))
        wait_until(lambda: not any(connection.backlog for connection in service.status().connections))
    return influxdb.query("SELECT * FROM forecast")


@pytest.mark.parametrize("timed", [False, True])
def test_influxdb_has_the_forecasts_of_replay(tmp_path, mosquitto, influxdb, timed):
    rng, readings = random.Random(1), []
    for asset in ("a", "b"):
        cycles = 0.0
        for number in range(60):
            crack = round(9 + 41 * (cycles / 10_000) ** 2 + rng.gauss(0, 0.05), 2)
            readings.append(Reading(asset, {"crack": crack}, cycles, START + number * HOUR if timed else None))
            cycles += rng.randrange(100, 250)
    config = configure(tmp_path, broker=mosquitto, influxdb=influxdb, types=TYPES)
    points = sorted(forecasts_in_influxdb(config, influxdb, readings), key=lambda row: (row["asset"], row["usage"]))
    rows = list(replay(readings, config).itertuples())
    assert [(one["asset"], one["usage"], one["status"], one["alarm"]) for one in points] == [
        (row.asset, row.usage, row.status, row.alarm) for row in rows
    ]
    assert [one["rul"] for one in points] == [None if row.rul != row.rul else pytest.approx(row.rul) for row in rows]
    assert "warning" in {one["alarm"] for one in points}
