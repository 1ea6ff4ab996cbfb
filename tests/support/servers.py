"""Real servers on free loopback ports."""

import getpass
import os
import random
import shutil
import socket
import subprocess
import time
from contextlib import suppress

import httpx
import pytest

_PORTS = iter(random.SystemRandom().sample(range(12_000, 32_000), 20_000))


def require(program):
    """The program's path, or a skip that names it."""
    path = shutil.which(program, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    return path or pytest.skip(f"{program} is not installed")


def free_port():
    """Never the same twice, and below the range from which any outgoing connection might take it meanwhile."""
    for port in _PORTS:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise RuntimeError("no port is free")


def wait_until(condition, timeout=90):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s"
        time.sleep(0.05)
    return result


def is_listening(port, address="127.0.0.1"):
    with socket.socket() as probe:
        return probe.connect_ex((address, port)) == 0


class Server:
    def __init__(self, folder, address="127.0.0.1"):
        self.address = address
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.port, self.process, self.command = folder, free_port(), None, []

    def is_ready(self):
        return is_listening(self.port, self.address)

    def start(self):
        log = self.folder / "server.log"
        with log.open("ab") as output:
            self.process = subprocess.Popen(self.command, stdout=output, stderr=output)
        wait_until(lambda: self.process.poll() is not None or self.is_ready())
        assert self.process.poll() is None, log.read_text()
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


class Mosquitto(Server):
    def __init__(self, folder, settings="allow_anonymous true"):
        super().__init__(folder)
        self.url = f"mqtt://127.0.0.1:{self.port}"
        (folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {folder}/\nmax_queued_messages 0\n"
            f"set_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )
        self.command = [require("mosquitto"), "-c", folder / "mosquitto.conf"]


class InfluxDB(Server):
    def __init__(self, folder, http_settings="", address="127.0.0.1"):
        super().__init__(folder, address)
        self.url = f"http://{address}:{self.port}"
        (folder / "influxdb.conf").write_text(
            f'reporting-disabled = true\nreporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{folder}/meta"\n[data]\ndir = "{folder}/data"\nwal-dir = "{folder}/wal"\n'
            f"query-log-enabled = false\n[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "{address}:{self.port}"\nlog-enabled = false\n{http_settings}\n'
        )
        self.command = [require("influxd"), "run", "-config", folder / "influxdb.conf"]

    def query(self, statement, database="wearline"):
        """The rows of an InfluxQL statement, as dictionaries."""
        reply = httpx.post(f"{self.url}/query", params={"db": database, "q": statement, "epoch": "ns"}, timeout=60)
        return [
            dict(zip(series["columns"], values, strict=True)) | series.get("tags", {})
            for series in reply.json()["results"][0].get("series", [])
            for values in series.get("values", [])
        ]
