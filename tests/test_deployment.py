import getpass
import json
import shutil
import subprocess
import time
from pathlib import Path

import pytest

from support.cli import wearline
from support.pipeline import configure, listening, publish, serving
from support.servers import Server, require, wait_until
from wearline.cli.simulator import as_message, simulate
from wearline.core import WearlineError, parse_config

ROOT = Path(__file__).parents[1]


def test_compose_is_valid_only_with_generated_secrets(tmp_path):
    shutil.copy(ROOT / "docker-compose.yml", tmp_path)
    validate = [require("docker-compose"), "config", "-q"]
    assert b"wearline init --compose" in subprocess.run(validate, cwd=tmp_path, capture_output=True).stderr
    wearline("init", "--compose", "--config", tmp_path / "wearline.toml")
    assert subprocess.run(validate, cwd=tmp_path).returncode == 0


@pytest.fixture
def shipped_broker(tmp_path, monkeypatch):
    """The shipped files, with the container's folders and port moved."""
    server = Server(tmp_path / "mosquitto")
    monkeypatch.setenv("PATH", f"{Path(require('mosquitto')).parent}:/usr/bin:/bin")
    monkeypatch.setenv("WEARLINE_PASSWORD", "first")
    monkeypatch.setenv("SENSOR_PASSWORD", "second")
    for path in (ROOT / "deploy/mosquitto").iterdir():
        text = path.read_text().replace("/mosquitto/config", str(server.folder), 1)
        text = text.replace("/mosquitto/data", str(server.folder))
        text = text.replace("listener 1883", f"user {getpass.getuser()}\nlistener {server.port} 127.0.0.1")
        (server.folder / path.name).write_text(text)
    server.command, server.url = ["sh", server.folder / "start.sh"], f"mqtt://127.0.0.1:{server.port}"
    with server:
        yield server


def test_the_shipped_broker_and_dashboard_against_real_servers(tmp_path, shipped_broker, influxdb):
    def login(name, password):
        settings = f'url = "{shipped_broker.url}", username = "{name}", password = "{password}", protocol = "5"'
        return parse_config(f"types.a = {{}}\nmqtt = {{{settings}}}")

    sensor, login_text = login("sensor", "second"), 'username = "wearline"\npassword = "first"'
    config = configure(tmp_path, broker=shipped_broker, influxdb=influxdb, mqtt=login_text)
    readings = list(simulate(4, 3000, seed=1, end=time.time_ns()))
    with serving(config):
        pass
    publish(sensor, map(as_message, readings))  # more than Mosquitto queues by default
    with serving(config) as service, listening(sensor, "wearline/forecasts/#") as forecasts:
        wait_until(lambda: service.status().counts["forecasts"] == len(readings) and forecasts)
    for client, topic in ((sensor, "wearline/alarms/dg-01"), (login("sensor", "guess"), "wearline/readings/dg-01")):
        with pytest.raises(WearlineError, match="refused"):
            publish(client, [(topic, b"{}")])

    dashboard = json.loads((ROOT / "deploy/grafana/dashboards/wearline.json").read_text())
    queries = [panel["targets"][0]["query"] for panel in dashboard["panels"]]
    macros = {"$timeFilter": "time > now() - 200d", "$__interval": "1d"}
    macros |= {"${asset:regex}": "dg-04", "${parameter:regex}": "blow_by"}
    for query in queries + [variable["query"] for variable in dashboard["templating"]["list"]]:
        for macro, value in macros.items():
            query = query.replace(macro, value)
        rows = influxdb.query(query)
        assert rows and all(any(row[column] is not None for row in rows) for column in rows[0]), query
