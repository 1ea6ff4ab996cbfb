"""Streams a known fleet through every fault, and checks that nothing was lost. `make soak` runs the long form."""

import resource
import signal
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack, closing
from itertools import cycle
from pathlib import Path

from support.pipeline import Process, configure
from support.servers import InfluxDB, Mosquitto, wait_until
from wearline.cli.simulator import COLUMNS, as_message, simulate
from wearline.processors import Monitor
from wearline.service.publisher import Publisher

FAULTS = ("kill", "broker", "influxdb", "disk")


def soak(folder, *, embedded, engines, rounds):
    readings = list(simulate(engines, 2500, seed=2, end=time.time_ns()))
    with ExitStack() as stack:
        broker = None if embedded else stack.enter_context(Mosquitto(folder / "mosquitto"))
        influxdb = stack.enter_context(InfluxDB(folder / "influxdb"))
        config = configure(folder, broker=broker, influxdb=influxdb)
        service = stack.enter_context(Process(folder))
        share = -(-len(readings) // (rounds * len(FAULTS)))
        for start, fault in zip(range(0, len(readings), share), cycle(FAULTS)):
            _send_during(fault, config, readings[start : start + share], service, broker, influxdb)
        wait_until(
            lambda: sum(row["count"] for row in influxdb.query("SELECT count(usage) FROM forecast")) >= len(readings)
        )
        wait_until(lambda: service.metric("wearline_outbox_payloads") == 0)
        return _compare(config, readings, influxdb)


def _send_during(fault, config, readings, service, broker, influxdb):
    wait_until(service.is_ready)
    if fault == "influxdb":
        influxdb.kill()
    if fault == "disk":  # every write past the first byte fails, as on a full disk
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    with closing(Publisher(config.mqtt)) as publisher:
        publisher.publish(map(as_message, readings))
    if fault == "kill":
        service.stop(signal.SIGKILL)
        service.start()
    elif fault == "broker":
        server = broker or service  # the embedded broker restarts with its service
        server.stop()
        server.start()
    elif fault == "influxdb":
        influxdb.start()
    else:
        wait_until(lambda: not service.is_ready())
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)


def _compare(config, readings, influxdb):
    monitor, forecasts, transitions = Monitor(config), [], []
    for reading in readings:
        outcome = monitor.observe(reading, time.time_ns())  # The wait of an unconfirmed value counts from its arrival.
        forecasts += [(f.asset, f.usage, f.rul, f.rul_low) for f in outcome.forecasts]
        transitions += [transition.id for transition in outcome.transitions]
    values = [(r["asset"], r["usage"], r["parameter"], r["value"]) for r in influxdb.query("SELECT * FROM reading")]
    assert sorted(values) == sorted((r.asset, r.usage, name, r.values[name]) for r in readings for name in COLUMNS)
    stored = [(r["asset"], r["usage"], r["rul"], r["rul_low"]) for r in influxdb.query("SELECT * FROM forecast")]
    assert len(stored) == len(forecasts) and set(stored) == set(forecasts), set(stored) ^ set(forecasts)
    ids = defaultdict(list)
    for row in influxdb.query("SELECT * FROM alarm"):
        ids[row["kind"].startswith(("limit", "wear")) and row["change"] != "escalated"].append(row["id"])
    assert transitions and sorted(ids[True]) == sorted(transitions)
    return (
        f"{len(values):,} values, {len(forecasts):,} forecasts, {len(transitions)} transitions: each once, as in replay"
    )


if __name__ == "__main__":
    for kind in ("Mosquitto", "embedded"):
        with tempfile.TemporaryDirectory() as scratch:
            result = soak(Path(scratch), embedded=kind == "embedded", engines=60, rounds=int(sys.argv[1]))
        print(f"{kind}: {result}", flush=True)
