"""Driving a whole service from outside."""

import json
import signal
import subprocess
import sys
from contextlib import closing, contextmanager

import httpx
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from support.hosts import Host
from support.servers import free_port, wait_until
from wearline.cli.simulator import starter_configuration
from wearline.core import load_config
from wearline.service import Service
from wearline.service.sender import BrokerSender

# The service learns no fleet model here, since its forecasts would then depend on when the learning happened to end.
DIESEL = "[types.diesel]" + starter_configuration().split("[types.diesel]")[1].replace("learn_fleet = true", "")


def configure(folder, *, broker=None, influxdb=None, mqtt="", types=DIESEL):
    """Write wearline.toml in `folder` and load it. With no broker, the embedded one is used."""
    where = f'url = "{broker.url}"' if broker else f'listen = "127.0.0.1:{free_port()}"'
    history = f'[influxdb]\nurl = "{influxdb.url}"' if influxdb else ""
    text = f'[mqtt]\n{where}\n{mqtt}\n[http]\nlisten = "127.0.0.1:{free_port()}"\n{history}\n{types}'
    (folder / "wearline.toml").write_text(text, encoding="utf-8")
    return load_config(folder / "wearline.toml")


@contextmanager
def serving(config):
    with Service(config) as service:
        wait_until(lambda: service.status().ready)
        yield service


def publish(config, messages, **options):
    with closing(BrokerSender(config)) as publisher:
        publisher.publish(messages, **options)


@contextmanager
def listening(config, topic, on_message=None):
    """A list that fills with the JSON messages on a topic."""
    heard, subscribed = [], []
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe(topic, 1)
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.on_message = lambda _client, _data, message: (on_message or heard.append)(json.loads(message.payload))
    login = config.brokers[0]
    if login.password:
        client.username_pw_set(login.username, login.password.get_secret_value())
    client.connect(*login.broker)
    client.loop_start()
    try:
        wait_until(lambda: subscribed)
        yield heard
    finally:
        client.disconnect()
        client.loop_stop()


class Process:
    """`wearline run` or `wearline worker`, in a process of its own."""

    def __init__(self, folder, host=None):
        self.host = host or Host()
        self.folder, self.config = folder, load_config(folder / "wearline.toml")
        self.url = f"http://{self.config.http.listen}"

    def launch(self):
        with (self.folder / "service.log").open("ab") as log:
            command = [sys.executable, "-m", "wearline.cli", "worker" if self.config.cluster else "run"]
            self.process = subprocess.Popen([*self.host.prefix, *command], cwd=self.folder, stdout=log, stderr=log)

    def start(self, *, ready=True):
        self.launch()
        return self.await_start(ready=ready)

    def await_start(self, *, ready=True):
        wait_until(lambda: self.process.poll() is not None or self._answers("readyz" if ready else "healthz"))
        assert self.process.poll() is None, (self.folder / "service.log").read_text()
        return self

    def is_ready(self):
        return self._answers("readyz")

    def _answers(self, route):
        try:
            return httpx.get(f"{self.url}/{route}").is_success
        except httpx.TransportError:
            return False

    def metric(self, name):
        lines = httpx.get(f"{self.url}/metrics", timeout=60).text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(name))

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
