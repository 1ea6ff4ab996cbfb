"""Mosquitto to InfluxDB: the rate beside a plain bridge's, and the delay of alarms at half that rate.

It is measured with one parameter a message, and with the usual three parameters, two conditions and a fleet model.
"""

import json
import random
import signal
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache
from pathlib import Path

import httpx
import numpy as np
from influxdb_client import Point
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from support.pipeline import DIESEL, Process, configure, listening, publish
from support.servers import InfluxDB, Mosquitto, wait_until
from wearline.cli.simulator import HOURS_APART, as_message, simulate
from wearline.core import Config, Reading, parse_config
from wearline.processors import learn_fleet
from wearline.service.publisher import Publisher
from wearline.storage.influx.client import InfluxClient

ASSETS, DIESELS, ROUNDS, LIVE_SECONDS = 200, 25, 200, 10
Messages = Callable[[range], list[tuple[str, bytes]]]
TYPES = "[types.default]\nwarn_within = 1\n[types.default.parameters.wear]\nnominal = 0\nlimit = 1"


def message(asset: str, usage: int, value: float, parameter: str = "wear") -> tuple[str, bytes]:
    return f"wearline/readings/{asset}/{parameter}", json.dumps(
        {"value": value, "usage": usage, "time": time.time_ns()}
    ).encode()


def wearing(rounds: range) -> list[tuple[str, bytes]]:
    return [message(f"dg-{n}", usage, usage / 2000 + random.gauss(0, 0.005)) for usage in rounds for n in range(ASSETS)]


@cache
def diesel_readings() -> list[Reading]:
    """Of an engine that wears steadily, and is far from its limits at the end."""
    return [one for one in simulate(2, (ROUNDS - 1) * HOURS_APART, seed=1, end=0) if one.asset == "dg-02"]


def diesels(rounds: range) -> list[tuple[str, bytes]]:
    """After the backlog, each engine's last twenty readings repeat."""
    readings = diesel_readings()
    return [
        as_message(
            replace(readings[min(usage, ROUNDS - 20 + usage % 20)], asset=f"dg-{n}", usage=usage, time=time.time_ns())
        )
        for usage in rounds
        for n in range(DIESELS)
    ]


def bridge_rate(config: Config, influxdb: InfluxDB, messages: Messages) -> float:
    """paho, json.loads, Point and batches of 500: nothing durable, and no forecast."""
    assert config.influxdb
    influxdb.query("CREATE DATABASE bridge")
    sink = InfluxClient(config.influxdb.model_copy(update={"bucket": "bridge"}))
    client, points, written = Client(CallbackAPIVersion.VERSION2, "bridge", clean_session=False), [], 0

    def forward(_client: Client, _data: object, received: MQTTMessage) -> None:
        nonlocal written
        fields, (_, _, asset, *parameter) = json.loads(received.payload), received.topic.split("/")
        point = Point("reading").tag("asset", asset).tag("parameter", "".join(parameter)).time(fields.pop("time"))
        for name, value in fields.items():
            point.field(name, float(value))
        points.append(point)
        if len(points) == 500:
            sink.write("\n".join(point.to_line_protocol() for point in points).encode())
            written += len(points)
            points.clear()

    client.on_message = forward
    client.connect(*config.mqtt.broker)
    client.subscribe("wearline/readings/#", 1)
    client.loop(1), client.loop(1), client.disconnect()
    publish(config, backlog := messages(range(ROUNDS)))
    start = time.monotonic()
    client.reconnect()
    while written < len(backlog):
        client.loop()
    rate = written / (time.monotonic() - start)
    client.unsubscribe("wearline/readings/#")
    client.loop(1), client.disconnect()
    return rate


def wearline_rate(service: Process, broker: Mosquitto, influxdb: InfluxDB, assets: int) -> tuple[float, float]:
    """Messages a second, and the service's processor seconds for each. The clock starts before it connects."""
    last = {"db": "wearline", "q": f"SELECT last(usage) FROM forecast WHERE asset = 'dg-{assets - 1}'"}
    broker.process.send_signal(signal.SIGSTOP)  # so that the service takes nothing while it starts
    service.start(ready=False)
    with httpx.Client() as client:
        processor, start = service.metric("process_cpu_seconds_total"), time.monotonic()
        broker.process.send_signal(signal.SIGCONT)
        wait_until(lambda: f",{ROUNDS - 1}]" in client.get(f"{influxdb.url}/query", params=last).text)
    elapsed, processor = time.monotonic() - start, service.metric("process_cpu_seconds_total") - processor
    wait_until(lambda: service.metric("wearline_outbox_payloads") == 0)
    assert influxdb.query("SELECT count(usage) FROM forecast")[0]["count"] == assets * ROUNDS
    return assets * ROUNDS / elapsed, processor / (assets * ROUNDS)


def alarm_delays(config: Config, rate: float, messages: Messages, parameter: str, beyond: float) -> np.ndarray:
    """Amid the load, twenty times a second a new asset reads past its limit."""
    load = messages(range(ROUNDS, ROUNDS + int(rate * LIVE_SECONDS / len(messages(range(1)))) + 1))
    sent: dict[str, float] = {}
    heard: dict[str, float] = {}
    share, start = int(rate / 20), time.monotonic()
    with (
        listening(config, "wearline/alarms/#", lambda alarm: heard.setdefault(alarm["asset"], time.monotonic())),
        closing(Publisher(config.mqtt)) as publisher,
    ):
        for step in range(20 * LIVE_SECONDS):
            time.sleep(max(start + step / 20 - time.monotonic(), 0))
            sent[f"dg-new-{step}"] = time.monotonic()
            exceeding = [message(f"dg-new-{step}", usage, beyond + usage / 100, parameter) for usage in range(3)]
            publisher.publish([*load[step * share : (step + 1) * share], *exceeding])
        wait_until(lambda: sent.keys() <= heard.keys())
    return np.array([heard[asset] - sent[asset] for asset in sent])


def measure(title: str, folder: Path, types: str, messages: Messages, beyond: tuple[str, float]) -> None:
    """`beyond` is a parameter, and a value past its limit."""
    random.seed(1)
    with Mosquitto(folder / "mosquitto") as broker, InfluxDB(folder / "influxdb") as influxdb:
        config = configure(folder, broker=broker, influxdb=influxdb, types=types)
        plain = bridge_rate(config, influxdb, messages)
        service = Process(folder)
        service.start().stop()  # leaves a session, for which the broker queues the backlog
        publish(config, messages(range(ROUNDS)))
        with ExitStack() as stack:
            stack.callback(service.stop)
            rate, cost = wearline_rate(service, broker, influxdb, len(messages(range(1))))
            print(
                f"{title}: {rate:,.0f} messages/s at {cost * 1e6:.0f} µs of processor each; bridge {plain:,.0f}; "
                f"ratio {rate / plain:.2f} (target 1.0)",
                flush=True,
            )
            median, slowest = np.quantile(alarm_delays(config, rate / 2, messages, *beyond), [0.5, 0.99]) * 1000
    print(f"alarms at half load: median {median:.0f} ms, 99 % within {slowest:.0f} ms (target 250)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure("one parameter", Path(scratch), TYPES, wearing, ("wear", 1.2))
    with tempfile.TemporaryDirectory() as scratch:
        fleet = learn_fleet(simulate(12, 4500, seed=2, end=time.time_ns(), until_failure=True), parse_config(DIESEL))
        Path(scratch, "fleet.json").write_text(fleet.to_json())
        with_fleet = DIESEL.replace("[types.diesel]", '[types.diesel]\nfleet = "fleet.json"', 1)
        measure("the usual case", Path(scratch), with_fleet, diesels, ("blow_by", 150.0))
