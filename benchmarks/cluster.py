"""A backlog through three NATS servers, with one worker and with two, and what each message costs."""

import os
import random
import tempfile
import time
from pathlib import Path

from pipeline import ASSETS, TYPES, wearing

from support.nats import await_spread, nats_cluster, worker_processes
from support.pipeline import Process, publish
from support.servers import wait_until
from wearline.service.cluster import bucket, inputs
from wearline.service.cluster.link import Link

ROUNDS = 1000
MESSAGES = ASSETS * ROUNDS


def processor_seconds(processes: list) -> float:
    fields = [Path(f"/proc/{each.process.pid}/stat").read_text().rpartition(")")[2].split() for each in processes]
    return sum(int(own[11]) + int(own[12]) for own in fields) / os.sysconf("SC_CLK_TCK")


def taken(workers: list[Process]) -> float:
    return sum(worker.metric("wearline_messages_total") for worker in workers)


def measure(folder: Path, count: int) -> str:
    with nats_cluster(folder) as servers, worker_processes(folder, servers, count, rest=TYPES) as workers:
        for worker in workers:
            worker.stop()
        start = processor_seconds(servers)
        publish(workers[0].config, wearing(range(ROUNDS)))
        for worker in workers:
            worker.launch()
        await_spread([worker.await_start() for worker in workers])
        first = (time.monotonic(), taken(workers), processor_seconds(workers))
        wait_until(lambda: time.sleep(0.5) or taken(workers) > 0.9 * MESSAGES, 600)
        last = (time.monotonic(), taken(workers), processor_seconds(workers))
        seconds, messages, busy = (after - before for before, after in zip(first, last, strict=True))
        wait_until(lambda: taken(workers) == MESSAGES)
        serving = processor_seconds(servers) - start
        assert workers[0].config.cluster
        with Link(workers[0].config.cluster) as link:
            size = sum(link.api(f"STREAM.INFO.{name}")["state"]["bytes"] for name in (inputs.STREAM, bucket.STREAM))
    return (
        f"cluster, {count} worker{'s' * (count > 1)}: {messages / seconds:,.0f} messages/s; a message takes "
        f"{1e6 * busy / messages:.0f} µs of the workers and {1e6 * serving / MESSAGES:.0f} µs of the servers, "
        f"and {size / MESSAGES:,.0f} bytes on each server"
    )


if __name__ == "__main__":
    random.seed(1)
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as scratch:
            print(measure(Path(scratch), workers), flush=True)
