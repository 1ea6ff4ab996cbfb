"""Streams a known fleet through a cluster as it loses a worker, another for a while, and a server.

`make cluster-drill` runs the long form.
"""

import json
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple

from support.nats import await_spread, nats_cluster, share_of, worker_processes
from support.pipeline import DIESEL
from support.servers import InfluxDB, wait_until
from wearline.cli.simulator import COLUMNS, HOURS_APART, as_message, simulate
from wearline.core import UnavailableError
from wearline.processors import Monitor
from wearline.service.cluster import bucket
from wearline.service.cluster.link import Link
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
    takeovers: list
    pause: float

    @property
    def is_whole(self):
        return not (self.lost or self.twice or self.misdelivered) and self.equal == self.assets and self.transitions > 0

    def __str__(self):
        return (
            f"{self.readings:,} readings acknowledged: {self.lost} lost, {self.twice} learnt twice; "
            f"{self.equal} of {self.assets} final forecasts equal replay's; "
            f"{self.transitions:,} alarm transitions, {self.misdelivered} missing or under another id; "
            "takeover took {:.1f} s after the kill and {:.1f} s after the freeze; ".format(*self.takeovers)
            + f"the lost server paused readings for {self.pause:.1f} s"
        )


def drill(folder, *, engines, hours=HOURS, say=lambda _: None):
    readings = list(simulate(engines, hours, seed=3, end=time.time_ns()))
    rounds = [readings[start : start + engines] for start in range(0, len(readings), engines)]
    thirds = [rounds[part * len(rounds) // 3 : (part + 1) * len(rounds) // 3] for part in range(3)]
    with ExitStack() as stack:
        servers = stack.enter_context(nats_cluster(folder))
        influxdb = stack.enter_context(InfluxDB(folder / "influxdb"))
        url, notified = stack.enter_context(webhook())
        rest = f'[storage]\nraw_for = "1y"\n[notify.hook]\nwebhook = "{url}"\n{DIESEL}'
        workers = stack.enter_context(worker_processes(folder, servers, 3, influxdb=influxdb, rest=rest))
        config = workers[0].config

        say("Killing the worker that delivers")
        with _streaming(config, thirds[0]):
            victim = _delivering(workers)
            takeovers = [_take_over_from(victim, signal.SIGKILL, workers)]
        await_spread([victim.start(), *(worker for worker in workers if worker is not victim)])

        say("Freezing another worker, and letting it go on once it has been replaced")
        with _streaming(config, thirds[1]):
            victim = next(w for w in (_delivering(workers), *workers) if w is not victim)
            takeovers.append(_take_over_from(victim, signal.SIGSTOP, workers))
            victim.process.send_signal(signal.SIGCONT)
        await_spread(workers)
        _await_reading(workers, thirds[1][-1])

        say("Killing the server that leads the checkpoints")
        leader = _leader(config, servers)
        with _streaming(config, thirds[2], lead=0) as sent:
            leader.kill()
            start, next_rounds = time.monotonic(), thirds[2][len(sent) :][:2] or thirds[2]
            _await_reading(workers[:1], next_rounds[-1])
            pause = time.monotonic() - start

        say("Comparing with a replay")
        _await_reading(workers, rounds[-1])
        return _compare(readings, workers, influxdb, notified, takeovers, pause)


@contextmanager
def _streaming(config, rounds, lead=0.1):
    """Enters once the stream is under way, and leaves when the servers have acknowledged all of it."""
    sent = []

    def stream():
        with closing(BrokerSender(config)) as sender:
            for readings in rounds:
                wait_until(lambda: _is_sent(sender, readings))  # noqa: B023
                sent.append(readings)
                time.sleep(max(len(readings) / 1000, 0.1))

    with ThreadPoolExecutor(1) as pool:
        streamed = pool.submit(stream)
        wait_until(lambda: len(sent) > lead * len(rounds) or streamed.done())
        yield sent
        streamed.result()


def _is_sent(sender, readings):
    try:
        sender.publish(map(as_message, readings))
    except UnavailableError:
        return False
    return True


def _delivering(workers):
    return wait_until(lambda: next((worker for worker in workers if share_of(worker)["delivering"]), None))


def _take_over_from(victim, how, workers):
    victim.process.send_signal(how)
    start = time.monotonic()
    await_spread([worker for worker in workers if worker is not victim], evenly=False)
    return time.monotonic() - start


def _bucket_info(config):
    """From its leader, with the keys of the outbox."""

    def ask():
        with suppress(UnavailableError), Link(config.cluster) as link:
            info = link.api(f"STREAM.INFO.{bucket.STREAM}", {"subjects_filter": f"{bucket.KEYS}.outbox.>"})
            return info["cluster"].get("leader") and info

    return wait_until(ask)


def _leader(config, servers):
    name = _bucket_info(config)["cluster"]["leader"]
    return next(server for server in servers if server.folder.name == name)


def _await_reading(workers, last_round):
    """Until each worker's store shows every asset that far."""
    for worker in workers:
        with StoreReader(worker.config.storage) as reader:
            for reading in last_round:
                wait_until(lambda: (f := reader.forecast(reading.asset)) and f.usage >= reading.usage, 300)  # noqa: B023


@contextmanager
def webhook():
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            return

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None  # a killed worker hangs up
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", received
        finally:
            server.shutdown()


def _compare(readings, workers, influxdb, notified, takeovers, pause):
    monitor, final, transitions = Monitor(workers[0].config), {}, set()
    for reading in readings:
        outcome = monitor.observe(reading)
        final[reading.asset] = outcome.forecast
        transitions |= {transition.id for transition in outcome.transitions}

    wait_until(lambda: not _bucket_info(workers[0].config)["state"].get("subjects"), 300)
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
        row["id"] for row in notified if row["kind"].startswith(("limit", "wear")) and row["change"] != "escalated"
    }
    equal, misdelivered = len(final) - len(differing), len(heard ^ transitions)
    return Figures(
        len(readings), len(lost), len(twice), len(final), equal, len(transitions), misdelivered, takeovers, pause
    )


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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        engines = -(-100_000 // (HOURS // HOURS_APART + 1))
        figures = drill(Path(scratch), engines=engines, say=lambda step: print(step, file=sys.stderr, flush=True))
    print(figures)
    sys.exit(0 if figures.is_whole and max(figures.takeovers) < TAKEOVER_LIMIT else 1)
