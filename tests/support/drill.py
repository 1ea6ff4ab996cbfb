"""Streams a known fleet through a cluster as it meets one fault after another, and compares the result with a replay.

`make cluster-drill` runs the long form, with each server and each worker in a network namespace of its own.
"""

import argparse
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from support.drill_faults import (
    FAULTS,
    NETWORK_FAULTS,
    WORKER_FAULTS,
    DrillSite,
    await_recovery,
    await_round,
    bucket_info,
)
from support.hosts import Loopback, Namespaces, is_isolated, run_isolated
from support.nats import nats_cluster, worker_processes
from support.pipeline import DIESEL
from support.servers import InfluxDB, wait_until
from support.webhook import webhook
from wearline.cli.simulator import COLUMNS, HOURS_APART, as_message, simulate
from wearline.core import UnavailableError
from wearline.processors import Monitor
from wearline.service.sender import BrokerSender
from wearline.storage.reader import StoreReader

HOURS, TAKEOVER_LIMIT = 2500, 10


class Figures(NamedTuple):
    readings: int
    lost: int
    twice: int
    assets: int
    equal: int
    transitions: int
    misdelivered: int
    seconds: dict  # by fault

    @property
    def is_whole(self):
        return not (self.lost or self.twice or self.misdelivered) and self.equal == self.assets and self.transitions > 0

    @property
    def longest_takeover(self):
        return max((self.seconds.get(fault, 0) for fault in WORKER_FAULTS), default=0)

    def __str__(self):
        times = (
            f"{fault.__name__}: {'takeover took' if fault in WORKER_FAULTS else 'readings paused for'} {seconds:.1f} s"
            for fault, seconds in self.seconds.items()
        )
        totals = (
            f"{self.readings:,} readings acknowledged: {self.lost} lost, {self.twice} learnt twice; "
            f"{self.equal} of {self.assets} final forecasts equal replay's; "
            f"{self.transitions:,} alarm transitions, {self.misdelivered} missing or under another id"
        )
        return "\n".join([totals, *times])


def drill(folder, network, faults, *, engines, hours=HOURS, say=lambda _: None):
    readings = list(simulate(engines, hours, seed=3, end=time.time_ns()))
    rounds = [readings[start : start + engines] for start in range(0, len(readings), engines)]
    with ExitStack() as stack:
        servers = stack.enter_context(nats_cluster(folder, network))
        influxdb = stack.enter_context(InfluxDB(folder / "influxdb", address=network.address))
        url, notified = stack.enter_context(webhook(network.address))
        rest = f'[storage]\nraw_for = "1y"\n[notify.hook]\nwebhook = "{url}"\n{DIESEL}'
        workers = stack.enter_context(worker_processes(folder, servers, 3, network, influxdb=influxdb, rest=rest))
        site, seconds = DrillSite(network, servers, workers, notified), {}
        for number, fault in enumerate(faults):
            say(fault.__doc__)
            with _streaming(site, rounds[len(site.sent) : (number + 1) * len(rounds) // len(faults)]):
                seconds[fault] = fault(site)
            await_recovery(site)
            await_round(site, site.sent[-1])
        say("Comparing with a replay.")
        return _compare(readings, site, influxdb, seconds)


@contextmanager
def _streaming(site, rounds):
    """Enters once the stream is under way, and leaves when the servers have acknowledged all of it."""
    before, hurry = len(site.sent), threading.Event()
    site.has_struck.clear()

    def stream():
        with closing(BrokerSender(site.workers[0].config)) as sender:
            for number, readings in enumerate(rounds):
                if number == len(rounds) - 3:  # However late a fault strikes, some rounds must follow it.
                    site.has_struck.wait()
                wait_until(lambda: _is_sent(sender, readings), 300)  # noqa: B023
                site.sent.append(readings)
                hurry.wait(max(len(readings) / 1000, 0.1))

    with ThreadPoolExecutor(1) as pool:
        streamed = pool.submit(stream)
        wait_until(lambda: len(site.sent) > before + 1 or streamed.done())
        try:
            yield
        finally:
            hurry.set()
            site.has_struck.set()
        streamed.result()


def _is_sent(sender, readings):
    try:
        sender.publish(map(as_message, readings))
    except UnavailableError:
        return False
    return True


def _compare(readings, site, influxdb, seconds):
    workers = site.workers
    monitor, final, transitions = Monitor(workers[0].config), {}, set()
    for reading in readings:
        outcome = monitor.observe(reading, time.time_ns())  # The wait of an unconfirmed value counts from its arrival.
        final[reading.asset] = outcome.forecast
        transitions |= {transition.id for transition in outcome.transitions}

    wait_until(lambda: not bucket_info(site)["state"].get("subjects"), 300)
    copies = [_from_influxdb(influxdb), *map(_from_store, workers)]
    values = {(r.asset, r.usage, name, r.values[name]) for r in readings for name in COLUMNS}
    lost = {(asset, usage) for stored, _ in copies for asset, usage, *_ in values - stored.keys()}
    twice = {key[:2] for copy in copies for counts in copy for key, count in counts.items() if count > 1}
    differing = set()
    for worker in workers:
        with StoreReader(worker.config.storage) as reader:
            # With each parameter's count of readings learnt, and all the quantiles.
            differing |= {asset for asset, forecast in final.items() if reader.forecast(asset) != forecast}
    heard = {
        row["id"] for row in site.notified if row["kind"].startswith(("limit", "wear")) and row["change"] != "escalated"
    }
    equal, misdelivered = len(final) - len(differing), len(heard ^ transitions)
    return Figures(len(readings), len(lost), len(twice), len(final), equal, len(transitions), misdelivered, seconds)


def _from_influxdb(influxdb):
    values = influxdb.query("SELECT asset, usage, parameter, value FROM reading")
    forecasts = influxdb.query("SELECT asset, usage FROM forecast")
    return (
        Counter((row["asset"], row["usage"], row["parameter"], row["value"]) for row in values),
        Counter((row["asset"], row["usage"]) for row in forecasts),
    )


def _from_store(worker):
    with StoreReader(worker.config.storage) as reader:
        readings = [reading for asset in reader.assets() for reading in reader.readings(asset)]
    return [Counter((r.asset, r.usage, *value) for r in readings for value in r.values.items()), {}]


def main():
    faults = {fault.__name__: fault for fault in FAULTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fault", action="append", choices=faults, help="Left out: all of them.")
    parser.add_argument("--engines", type=int, default=-(-100_000 // (HOURS // HOURS_APART + 1)))
    parser.add_argument("--takeover-limit", type=float, default=TAKEOVER_LIMIT, help="In seconds.")
    parser.add_argument("--folder", type=Path, help="Keep the logs and stores here.")
    parser.add_argument("--loopback", action="store_true", help="Use no namespaces, and cut no connection.")
    options = parser.parse_args()
    if not (options.loopback or is_isolated()):
        return run_isolated("-m", "support.drill", *sys.argv[1:]).returncode
    chosen = [faults[name] for name in options.fault or faults]
    with ExitStack() as stack:
        figures = drill(
            options.folder or Path(stack.enter_context(tempfile.TemporaryDirectory())),
            Loopback() if options.loopback else stack.enter_context(Namespaces()),
            [fault for fault in chosen if not (options.loopback and fault in NETWORK_FAULTS)],
            engines=options.engines,
            say=lambda step: print(step, file=sys.stderr, flush=True),
        )
    print(figures)
    return 0 if figures.is_whole and figures.longest_takeover < options.takeover_limit else 1


if __name__ == "__main__":
    sys.exit(main())
