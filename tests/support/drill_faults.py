"""The faults of the cluster drill. Each strikes while readings stream in, and returns how long the cluster took."""

import signal
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field

from support.nats import await_spread, share_of
from support.servers import wait_until
from wearline.core import UnavailableError
from wearline.service.cluster import bucket
from wearline.service.cluster.link import Link
from wearline.storage.reader import StoreReader


@dataclass
class DrillSite:
    network: object
    servers: list
    workers: list
    notified: list  # what the webhook has received
    sent: list = field(default_factory=list)  # the rounds of readings that the servers have acknowledged
    has_struck: threading.Event = field(default_factory=threading.Event)


def kill_worker(site):
    """Kills the worker that delivers, and starts it again."""
    victim, start = _delivering(site), time.monotonic()
    victim.stop(signal.SIGKILL)
    took = _await_takeover(site, victim, start)
    victim.start()
    return took


def freeze_worker(site):
    """Freezes the worker that delivers, and lets it go on once it has been replaced."""
    victim, start = _delivering(site), time.monotonic()
    victim.process.send_signal(signal.SIGSTOP)
    try:
        return _await_takeover(site, victim, start)
    finally:
        victim.process.send_signal(signal.SIGCONT)


def cut_off_worker(site):
    """Cuts the worker that delivers off from the servers, until it raises its own alarm. It still reaches the rest."""

    def own_alarm(change):
        return [row for row in site.notified if "can't work with" in row["message"] and row["change"] == change]

    victim, start = _delivering(site), time.monotonic()
    site_alarms = len(own_alarm("raised"))
    with site.network.cutting(victim.host, [server.host.address for server in site.servers]):
        took = _await_takeover(site, victim, start)
        wait_until(lambda: len(own_alarm("raised")) > site_alarms)
        assert not victim.is_ready()
    wait_until(lambda: len(own_alarm("cleared")) >= len(own_alarm("raised")))
    return took


def cut_off_server(site):
    """Cuts the server that leads the bucket off from all other hosts."""
    victim = _leader(site)
    others = [each.host.address for each in (*site.servers, *site.workers) if each is not victim]
    with site.network.cutting(victim.host, [*others, site.network.address]):
        return _await_new_readings(site)


def split_servers(site):
    """Cuts the delivering worker's server off from the other servers only, so that its clients stay connected."""
    peers = site.network.peers_of(_delivering(site).host)
    victim = next(server for server in site.servers if server.url.removeprefix("nats://") in peers)
    with site.network.cutting(victim.host, [each.host.address for each in site.servers if each is not victim]):
        return _await_new_readings(site)


def kill_server(site):
    """Kills the server that leads the bucket, and starts it again."""
    victim = _leader(site)
    victim.kill()
    took = _await_new_readings(site)
    victim.start()
    return took


def restart_servers(site):
    """Stops all servers, and starts them again."""
    for server in site.servers:
        server.stop()
    for server in site.servers:
        server.start()
    return _await_new_readings(site)


WORKER_FAULTS = (kill_worker, freeze_worker, cut_off_worker)
NETWORK_FAULTS = (cut_off_worker, cut_off_server, split_servers)
FAULTS = (*WORKER_FAULTS, cut_off_server, split_servers, kill_server, restart_servers)


def bucket_info(site):
    """From its leader, with the keys of the outbox."""
    return _stream_info(site, bucket.STREAM, {"subjects_filter": f"{bucket.KEYS}.outbox.>"})


def await_recovery(site):
    """Until each stream has all its replicas up to date, and the workers share the partitions evenly."""
    for stream in (bucket.STREAM, "wearline-input", "wearline-leases", "$MQTT_msgs", "$MQTT_sess"):
        wait_until(lambda: all(each["current"] for each in _stream_info(site, stream)["cluster"]["replicas"]))  # noqa: B023
    wait_until(lambda: all(worker.is_ready() for worker in site.workers))
    await_spread(site.workers)


def await_round(site, readings):
    """Until each worker's store shows every asset that far."""
    for worker in site.workers:
        with StoreReader(worker.config.storage) as reader:
            for reading in readings:
                wait_until(lambda: (f := reader.forecast(reading.asset)) and f.usage >= reading.usage, 300)  # noqa: B023


def _await_new_readings(site):
    """The seconds until a round that was wholly sent from now on is in every worker's store."""
    start, following = time.monotonic(), len(site.sent) + 1
    site.has_struck.set()
    wait_until(lambda: len(site.sent) > following, 300)
    await_round(site, site.sent[following])
    return time.monotonic() - start


def _await_takeover(site, victim, start):
    await_spread([worker for worker in site.workers if worker is not victim], evenly=False)
    return time.monotonic() - start


def _delivering(site):
    return wait_until(lambda: next((worker for worker in site.workers if share_of(worker)["delivering"]), None))


def _stream_info(site, stream, options=None):
    def ask():
        with suppress(UnavailableError), Link(site.workers[0].config.cluster) as link:
            info = link.api(f"STREAM.INFO.{stream}", options)
            return info["cluster"].get("leader") and info

    return wait_until(ask)


def _leader(site):
    name = bucket_info(site)["cluster"]["leader"]
    return next(server for server in site.servers if server.folder.name == name)
