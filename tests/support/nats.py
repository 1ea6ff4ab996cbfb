"""Three real NATS servers on loopback, run from the shipped configuration."""

import json
import signal
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx

from support.pipeline import DIESEL, Process
from support.servers import Server, free_port, wait_until
from wearline.core import load_config
from wearline.service.broker import nats_server

SETTINGS = Path(__file__).parents[2] / "deploy/cluster/nats.conf"
PASSWORDS = {"wearline": "1e5", "sensor": "second", "route": "third"}


class Nats(Server):
    def __init__(self, folder, route_port, route_ports):
        super().__init__(folder)
        self.url, self.mqtt_url = f"nats://127.0.0.1:{self.port}", f"mqtt://127.0.0.1:{free_port()}"
        variables = {
            "NAME": folder.name,
            "STORE": str(folder),
            "LISTEN": self.url.removeprefix("nats://"),
            "MQTT_LISTEN": self.mqtt_url.removeprefix("mqtt://"),
            "ROUTE_LISTEN": f"127.0.0.1:{route_port}",
            "ROUTES": [f"nats://route:{PASSWORDS['route']}@127.0.0.1:{port}" for port in route_ports],
            **{f"{user.upper()}_PASSWORD": password for user, password in PASSWORDS.items()},
        }
        environment = [f"NATS_{name}={json.dumps(value)}" for name, value in variables.items()]
        self.command = ["env", *environment, nats_server(), "--config", SETTINGS]


@contextmanager
def nats_cluster(folder):
    ports = [free_port() for _ in range(3)]
    with ExitStack() as stack:
        yield [stack.enter_context(Nats(folder / f"nats-{n}", port, ports)) for n, port in enumerate(ports, 1)]


def configure_worker(folder, servers, *, broker=None, influxdb=None, cluster="", rest=DIESEL):
    """Write a worker's wearline.toml in `folder` and load it. With no broker, sensors publish to the servers."""
    folder.mkdir(exist_ok=True)
    sensors = f'[mqtt]\nurl = "{broker.url}"' if broker else f"mqtt = {[server.mqtt_url for server in servers]}"
    history = f'[influxdb]\nurl = "{influxdb.url}"' if influxdb else ""
    (folder / "wearline.toml").write_text(
        f'[cluster]\nservers = {[server.url for server in servers]}\nusername = "wearline"\n'
        f'password = "{PASSWORDS["wearline"]}"\n{cluster}\n{sensors}\n'
        f'[http]\nlisten = "127.0.0.1:{free_port()}"\n{history}\n{rest}',
        encoding="utf-8",
    )
    return load_config(folder / "wearline.toml")


@contextmanager
def worker_processes(folder, servers, count, **settings):
    """They start together, as on machines that are switched on at once."""
    workers = []
    try:
        for number in range(1, count + 1):
            configure_worker(folder / f"worker-{number}", servers, **settings)
            workers.append(Process(folder / f"worker-{number}"))
            workers[-1].launch()
        await_spread([worker.await_start() for worker in workers])
        yield workers
    finally:
        for worker in workers:
            worker.stop(signal.SIGKILL)


def share_of(worker):
    return httpx.get(f"{worker.url}/api/v1/system", timeout=60).json()["cluster"]


def await_spread(workers, *, evenly=True):
    """Until these workers run every partition, and one of them delivers."""

    def is_spread():
        states = list(map(share_of, workers))
        shares = [len(state["held"]) for state in states]
        return (
            sorted(number for state in states for number in state["held"]) == list(range(states[0]["partitions"]))
            and sum(state["delivering"] for state in states) == 1
            and (not evenly or max(shares) - min(shares) <= 1)
        )

    wait_until(is_spread)


class LoneNats(Server):
    """A cluster of one server, which is quick to start."""

    def __init__(self, folder, settings=""):
        super().__init__(folder)
        self.url, self.mqtt_url = f"nats://127.0.0.1:{self.port}", f"mqtt://127.0.0.1:{free_port()}"
        (folder / "nats.conf").write_text(
            f'server_name: lone\nlisten: "127.0.0.1:{self.port}"\njetstream {{ store_dir: "{folder}" }}\n'
            f'mqtt {{ listen: "{self.mqtt_url.removeprefix("mqtt://")}" }}\nmax_payload: 8MB\n{settings}\n'
            f'authorization {{ user: wearline, password: "{PASSWORDS["wearline"]}" }}\n'
        )
        self.command = [nats_server(), "--config", folder / "nats.conf"]
