import random
import time

from support.pipeline import configure, publish, serving
from support.servers import wait_until

NUMBERS = [
    "0",
    "-1",
    "1e308",
    "-1e308",
    "1e-320",
    "1e999",
    "NaN",
    "9" * 400,
    "null",
    "true",
    '"4,1"',
    '"\\ud800"',
    "[1]",
]
KEYS = ["usage", "time", "value", "oil_pressure", "blow_by", "speed", "asset", "\\ud800", "\\u0000", "", "x" * 300]
ASSETS = ["dg-1", "dg-2", "dg-\\", 'dg-Насос №2, "north"=A', "dg-<img src=x>", "_pipeline", "", "dg-" + "x" * 300]


def odd_message(draw, step):
    fields = {"usage": step, "oil_pressure": 4 - step / 3000, "blow_by": 30 + step / 30, "speed": 1500}
    fields |= {draw.choice(KEYS): draw.choice(NUMBERS) for _ in range(draw.randrange(3))}
    topic = draw.choice(["readings/{}"] * 12 + ["readings/{}/blow_by", "readings/{}/a/b", "overhauls/{}"])
    payload = "{" + ",".join(f'"{key}":{value}' for key, value in fields.items()) + "}"
    return "wearline/" + topic.format(draw.choice(ASSETS)), payload.encode()


def test_odd_messages_never_stop_the_service_or_its_outbox(tmp_path, mosquitto, influxdb):
    config, draw = configure(tmp_path, broker=mosquitto, influxdb=influxdb), random.Random(1)
    messages = [odd_message(draw, step) for step in range(3000)]
    messages += [("wearline/readings/dg-1", b"[" * 100_000), ("wearline/readings/dg-1", b" " * 2_000_000)]
    last = f'{{"usage": 5, "blow_by": 41, "time": {time.time_ns()}}}'.encode()
    for _ in range(2):  # the second start restores whatever the first one stored
        with serving(config) as service:
            publish(config, [*messages, ("wearline/readings/dg-last", last)])
            wait_until(lambda: not service.alive or service.status().counts["messages"] > len(messages))
            assert service.alive
            wait_until(lambda: not any(connection.backlog for connection in service.status().connections))
            assert service.reader.forecast("dg-last").usage == 5
            assert [row["detail"] for row in service.reader.rejects(10_000).rows if row["reason"] == "internal"] == []
