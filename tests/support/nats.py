"""Three real NATS servers on loopback, run from the shipped configuration."""

import json
from contextlib import ExitStack, contextmanager
from pathlib import Path

from support.servers import Server, free_port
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
