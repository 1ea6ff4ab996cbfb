"""Mosquitto to InfluxDB: the rate beside a plain bridge's, and the delay of alarms at half that rate."""

import json
import random
import signal
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import httpx
import numpy as np
from influxdb_client import Point
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from support.pipeline import Process, configure, listening, publish
from support.servers import InfluxDB, Mosquitto, wait_until
from wearline.core import Config
from wearline.service.publisher import Publisher
from wearline.storage.influx.client import InfluxClient

ASSETS, ROUNDS, LIVE_SECONDS = 200, 200, 10
TYPES = "[types.default]\nwarn_within = 1\n[types.default.parameters.wear]\nnominal = 0\nlimit = 1"


def message(asset: str, usage: int, value: float) -> tuple[str, bytes]:
    return f"wearline/readings/{asset}/wear", json.dumps(
        {"value": value, "usage": usage, "time": time.time_ns()}
    ).encode()


def wearing(rounds: range) -> list[tuple[str, bytes]]:
    return [message(f"a{n}", usage, usage / 2000 + random.gauss(0, 0.005)) for usage in rounds for n in range(ASSETS)]


def bridge_rate(config: Config, influxdb: InfluxDB) -> float:
    """paho, json.loads, Point and batches of 500: nothing durable, and no forecast."""
    assert config.influxdb
    influxdb.query("CREATE DATABASE bridge")
    sink = InfluxClient(config.influxdb.model_copy(update={"bucket": "bridge"}))
    client, points, written = Client(CallbackAPIVersion.VERSION2, "bridge", clean_session=False), [], 0

    def forward(_client: Client, _data: object, received: MQTTMessage) -> None:
        nonlocal written
        fields, (_, _, asset, parameter) = json.loads(received.payload), received.topic.split("/")
        point = Point("reading").tag("asset", asset).tag("parameter", parameter).time(fields["time"])
        points.append(point.field("value", fields["value"]).field("usage", float(fields["usage"])))
        if len(points) == 500:
            sink.write("\n".join(point.to_line_protocol() for point in points).encode())
            written += len(points)
            points.clear()

    client.on_message = forward
    client.connect(*config.mqtt.broker)
    client.subscribe("wearline/readings/#", 1)
    client.loop(1), client.loop(1), client.disconnect()
    publish(config, wearing(range(ROUNDS)))
    start = time.monotonic()
    client.reconnect()
    while written < ASSETS * ROUNDS:
        client.loop()
    rate = written / (time.monotonic() - start)
    client.unsubscribe("wearline/readings/#")
    client.loop(1), client.disconnect()
    return rate


def wearline_rate(service: Process, broker: Mosquitto, influxdb: InfluxDB) -> tuple[float, float]:
    """Messages a second, and the service's processor seconds for each. The clock starts before it connects."""
    last = {"db": "wearline", "q": f"SELECT last(usage) FROM forecast WHERE asset = 'a{ASSETS - 1}'"}
    broker.process.send_signal(signal.SIGSTOP)  # so that the service takes nothing while it starts
    service.start(ready=False)
    with httpx.Client() as client:
        processor, start = service.metric("process_cpu_seconds_total"), time.monotonic()
        broker.process.send_signal(signal.SIGCONT)
        wait_until(lambda: f",{ROUNDS - 1}]" in client.get(f"{influxdb.url}/query", params=last).text)
    elapsed, processor = time.monotonic() - start, service.metric("process_cpu_seconds_total") - processor
    wait_until(lambda: service.metric("wearline_outbox_payloads") == 0)
    assert influxdb.query("SELECT count(usage) FROM forecast")[0]["count"] == ASSETS * ROUNDS
    return ASSETS * ROUNDS / elapsed, processor / (ASSETS * ROUNDS)


def alarm_delays(config: Config, rate: float) -> np.ndarray:
    """Amid the load, twenty times a second a new asset reads past its limit."""
    load = wearing(range(ROUNDS, ROUNDS + int(rate * LIVE_SECONDS / ASSETS) + 1))
    sent: dict[str, float] = {}
    heard: dict[str, float] = {}
    share, start = int(rate / 20), time.monotonic()
    with (
        listening(config, "wearline/alarms/#", lambda alarm: heard.setdefault(alarm["asset"], time.monotonic())),
        closing(Publisher(config.mqtt)) as publisher,
    ):
        for step in range(20 * LIVE_SECONDS):
            time.sleep(max(start + step / 20 - time.monotonic(), 0))
            sent[f"b{step}"] = time.monotonic()
            exceeding = [message(f"b{step}", usage, 1.2 + usage / 100) for usage in range(3)]
            publisher.publish([*load[step * share : (step + 1) * share], *exceeding])
        wait_until(lambda: sent.keys() <= heard.keys())
    return np.array([heard[asset] - sent[asset] for asset in sent])


def main(folder: Path) -> None:
    random.seed(1)
    with Mosquitto(folder / "mosquitto") as broker, InfluxDB(folder / "influxdb") as influxdb:
        config = configure(folder, broker=broker, influxdb=influxdb, types=TYPES)
        plain = bridge_rate(config, influxdb)
        service = Process(folder)
        service.start().stop()  # leaves a session, for which the broker queues the backlog
        publish(config, wearing(range(ROUNDS)))
        with ExitStack() as stack:
            stack.callback(service.stop)
            rate, cost = wearline_rate(service, broker, influxdb)
            print(
                f"pipeline: {rate:,.0f} messages/s at {cost * 1e6:.0f} µs of processor each; bridge {plain:,.0f}; "
                f"ratio {rate / plain:.2f} (target 0.5)",
                flush=True,
            )
            median, slowest = np.quantile(alarm_delays(config, rate / 2), [0.5, 0.99]) * 1000
    print(f"alarms at half load: median {median:.0f} ms, 99 % within {slowest:.0f} ms (target 250)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
