"""Three real NATS servers, run from the shipped configuration."""

import json
import signal
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx

from support.hosts import Loopback
from support.pipeline import DIESEL, Process
from support.servers import Server, free_port, wait_until
from wearline.core import load_config
from wearline.service.broker import nats_server
from wearline.service.warm_up import compile_models

SETTINGS = Path(__file__).parents[2] / "deploy/cluster/nats.conf"
PASSWORDS = {"wearline": "1e5", "sensor": "second", "route": "third"}
TOKEN = "for-workers-that-listen-beyond-loopback"
LOOPBACK = Loopback()


class Nats(Server):
    def __init__(self, folder, host, route, routes):
        super().__init__(folder, host.address)
        self.host = host
        self.url, self.mqtt_url = f"nats://{host.address}:{self.port}", f"mqtt://{host.address}:{free_port()}"
        variables = {
            "NAME": folder.name,
            "STORE": str(folder),
            "LISTEN": self.url.removeprefix("nats://"),
            "MQTT_LISTEN": self.mqtt_url.removeprefix("mqtt://"),
            "ROUTE_LISTEN": route,
            "ROUTES": [f"nats://route:{PASSWORDS['route']}@{each}" for each in routes],
            **{f"{user.upper()}_PASSWORD": password for user, password in PASSWORDS.items()},
        }
        environment = [f"NATS_{name}={json.dumps(value)}" for name, value in variables.items()]
        self.command = [*host.prefix, "env", *environment, nats_server(), "--config", SETTINGS]


@contextmanager
def nats_cluster(folder, network=LOOPBACK):
    hosts = [network.add_host() for _ in range(3)]
    routes = [f"{host.address}:{free_port()}" for host in hosts]
    with ExitStack() as stack:
        yield [
            stack.enter_context(Nats(folder / f"nats-{number}", host, route, routes))
            for number, (host, route) in enumerate(zip(hosts, routes, strict=True), 1)
        ]


def configure_worker(folder, servers, *, broker=None, influxdb=None, cluster="", rest=DIESEL, address=LOOPBACK.address):
    """Write a worker's wearline.toml in `folder` and load it. With no broker, sensors publish to the servers."""
    folder.mkdir(exist_ok=True)
    sensors = f'[mqtt]\nurl = "{broker.url}"' if broker else f"mqtt = {[server.mqtt_url for server in servers]}"
    history = f'[influxdb]\nurl = "{influxdb.url}"' if influxdb else ""
    token = "" if address == LOOPBACK.address else f'operator_token = "{TOKEN}"'
    (folder / "wearline.toml").write_text(
        f'[cluster]\nservers = {[server.url for server in servers]}\nusername = "wearline"\n'
        f'password = "{PASSWORDS["wearline"]}"\n{cluster}\n{sensors}\n'
        f'[http]\nlisten = "{address}:{free_port()}"\n{token}\n{history}\n{rest}',
        encoding="utf-8",
    )
    return load_config(folder / "wearline.toml")


@contextmanager
def worker_processes(folder, servers, count, network=LOOPBACK, **settings):
    """They start together, as on machines that are switched on at once."""
    workers = []
    try:
        for number in range(1, count + 1):
            host = network.add_host()
            config = configure_worker(folder / f"worker-{number}", servers, address=host.address, **settings)
            if not workers:  # Otherwise each worker would compile the models, which takes long on a busy machine.
                compile_models(config)
            workers.append(Process(folder / f"worker-{number}", host))
            workers[-1].launch()
        await_spread([worker.await_start() for worker in workers])
        yield workers
    finally:
        for worker in workers:
            worker.stop(signal.SIGKILL)


def share_of(worker):
    headers = {"Authorization": f"Bearer {TOKEN}"} if worker.config.http.operator_token else {}
    return httpx.get(f"{worker.url}/api/v1/system", headers=headers, timeout=60).json()["cluster"]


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
