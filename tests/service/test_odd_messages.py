import random
import time

from support.payloads import odd_message
from support.pipeline import configure, publish, serving
from support.servers import wait_until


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
