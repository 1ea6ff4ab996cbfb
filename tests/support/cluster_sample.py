"""A sample of what a cluster keeps on its servers: the bucket, and an input stream that is not yet read to its end.

    PYTHONPATH=tests python tests/support/cluster_sample.py tests/stored_formats/NAME

It adds `cluster.json.xz` to a folder that `support.stored_samples` made, and uses the fleet model there.
"""

import json
import lzma
import sys
import time
from base64 import b64decode, b64encode
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

from support.nats import LoneNats, configure_worker
from support.pipeline import publish
from support.servers import Mosquitto, free_port, wait_until
from support.stored_samples import END, contents
from wearline.cli.simulator import as_message, simulate
from wearline.core import AlarmAction, Overhaul, Reading
from wearline.core.times import HOUR
from wearline.service.cluster import bucket, inputs
from wearline.service.cluster.link import Link
from wearline.service.cluster.worker import Worker

TYPES = """
[types.diesel]
assets = ["dg-*"]
warn_within = 300
conditions = ["speed", "oil_temperature"]
fleet = "fleet.json"
alarms.stale_after = "36500d"
parameters = { blow_by = { unit = "L/min", nominal = 30, limit = 120 }, oil_pressure = {}, flow_rate = {} }
"""


def configure_sample_worker(folder, sample, server, broker, influxdb):
    (folder / "fleet.json").write_bytes(lzma.decompress((sample / "fleet.json.xz").read_bytes()))
    return configure_worker(folder, [server], broker=broker, influxdb=influxdb, cluster="partitions = 4", rest=TYPES)


def dump(link, name):
    """A stream's settings and entries. A worker's own key is left out, since it expires within seconds."""
    entries = [each for each in link.read(name, ">", 0, 100_000) if ".workers." not in each.subject]
    return {
        "settings": link.api(f"STREAM.INFO.{name}")["config"],
        "entries": [(each.subject, b64encode(each.data).decode()) for each in entries],
    }


def load(link, stream):
    link.api(f"STREAM.CREATE.{stream['settings']['name']}", stream["settings"])
    for subject, data in stream["entries"]:
        link.store(subject, b64decode(data))


def fill(worker):
    """dg-04 is close to its limit, with a shelved alarm; dg-09 is past it, with a new one; dg-03 was overhauled."""
    wanted = [each for each in simulate(4, 1400, seed=1, end=END) if each.asset == "dg-04" and each.usage % 20 == 0]
    publish(worker.config, [*map(as_message, wanted), ("wearline/readings/dg-04", b"{")])
    wait_until(lambda: worker.reader.reject_counts())
    for hour in range(6):
        worker.submit(Reading("dg-09", {"blow_by": 130.0 + hour}, float(hour), END + hour * HOUR))
    worker.submit(Reading("dg-03", {"blow_by": 31.0}, 0.0, END))
    worker.submit(Overhaul("dg-03", "blow_by", failed=True))
    worker.submit(AlarmAction("dg-04", "shelve", until=time.time_ns() + HOUR, user="operator", comment="Parts ordered"))


def send_more(worker):
    """One input of each kind that people and sensors cause. A topic with no asset makes one partition pass it on."""
    worker.submit(AlarmAction("dg-09", "acknowledge", user="operator"))
    worker.load_history([Reading("dg-05", {"blow_by": 32.0}, 1.0, END)])
    unsorted = [("wearline/readings", json.dumps({"asset": f"dg-1{n}", "blow_by": 33}).encode()) for n in range(4)]
    publish(worker.config, [("wearline/readings/dg-06/blow_by", b"34"), *unsorted])
    wait_until(lambda: len(worker.reader.assets()) == 9)


def make(sample, scratch):
    absent_influxdb = SimpleNamespace(url=f"http://127.0.0.1:{free_port()}")  # It makes the outbox fill.
    with LoneNats(scratch / "nats") as server, Mosquitto(scratch / "mosquitto") as broker:
        config = configure_sample_worker(scratch, sample, server, broker, absent_influxdb)
        with Worker(config) as worker, Link(config.cluster) as link:
            wait_until(lambda: any(each.name == "broker" and not each.problem for each in worker.status().connections))
            fill(worker)
            made = {"bucket": dump(link, bucket.STREAM), "contents": contents(config)}
            send_more(worker)
            made["input"] = dump(link, inputs.STREAM)
    (sample / "cluster.json.xz").write_bytes(lzma.compress(json.dumps(made).encode()))


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        make(Path(sys.argv[1]), Path(folder))
