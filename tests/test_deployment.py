import getpass
import json
import re
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
import trustme
import yaml

from support.cli import wearline
from support.nats import PASSWORDS, SETTINGS, LoneNats, configure_worker, nats_cluster, worker_processes
from support.pipeline import DIESEL, configure, listening, publish, serving
from support.servers import Server, require, wait_until
from support.web_service import pump_config
from wearline.cli.simulator import as_message, simulate
from wearline.core import WearlineError, parse_config
from wearline.service.broker import nats_server
from wearline.service.cluster.link import Link
from wearline.service.cluster.worker import Worker
from wearline.web.server import WebServer

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("file", ["docker-compose.yml", "deploy/cluster/docker-compose.yml"])
def test_compose_is_valid_only_with_generated_secrets(tmp_path, file):
    shutil.copy(ROOT / "docker-compose.yml", tmp_path)
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy")
    (tmp_path / ".env").touch()
    validate = [require("docker-compose"), "--env-file", ".env", "-f", file, "config", "-q"]
    assert b"wearline init --compose" in subprocess.run(validate, cwd=tmp_path, capture_output=True).stderr
    (tmp_path / ".env").unlink()
    wearline("init", "--compose", "--config", tmp_path / "wearline.toml")
    assert subprocess.run(validate, cwd=tmp_path).returncode == 0


def test_the_clusters_servers_and_workers_accept_what_compose_gives_them(tmp_path):
    wearline("init", "--compose", "--config", tmp_path / "wearline.toml")
    render = [
        require("docker-compose"),
        "--env-file",
        ".env",
        "-f",
        ROOT / "deploy/cluster/docker-compose.yml",
        "config",
    ]
    services = yaml.safe_load(subprocess.run(render, cwd=tmp_path, capture_output=True, check=True).stdout)["services"]
    subprocess.run([nats_server(), "-t", "--config", SETTINGS], env=services["nats-2"]["environment"], check=True)
    config = parse_config((tmp_path / "wearline.toml").read_text(), environment=services["worker-1"]["environment"])
    assert [str(broker.broker) for broker in config.brokers] == ["nats-1:1883", "nats-2:1883", "nats-3:1883"]


@pytest.mark.parametrize("file", ["docker-compose.yml", "deploy/cluster/docker-compose.yml"])
def test_each_built_service_has_its_own_tag_and_sees_the_configurations_folder(tmp_path, file):
    shutil.copy(ROOT / "docker-compose.yml", tmp_path)
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy")
    wearline("init", "--compose", "--config", tmp_path / "wearline.toml")
    render = [require("docker-compose"), "--env-file", ".env", "-f", file, "--profile", "simulator", "config"]
    services = yaml.safe_load(subprocess.run(render, cwd=tmp_path, capture_output=True, check=True).stdout)["services"]
    built = [service for service in services.values() if "build" in service]
    assert len(built) > 1 and not any("image" in service for service in built)
    for service in built:
        assert any(str(tmp_path) in mount and "wearline.toml" not in mount for mount in map(str, service["volumes"]))


def test_git_on_windows_leaves_scripts_with_the_line_ends_that_linux_needs(tmp_path):
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy")
    for name in (".gitattributes", "docker-compose.yml"):
        shutil.copy(ROOT / name, tmp_path)
    for arguments in (["init"], ["add", "."], ["checkout-index", "--all", "--prefix=windows/"]):
        subprocess.run([require("git"), "-c", "core.autocrlf=true", *arguments], cwd=tmp_path, check=True)
    assert b"\r\n" in (tmp_path / "windows/docker-compose.yml").read_bytes()
    assert [
        path for path in tmp_path.glob("windows/deploy/**/*") if path.is_file() and b"\r" in path.read_bytes()
    ] == []


@pytest.mark.parametrize("tls", [False, True])
def test_the_containers_health_check_finds_the_service(tmp_path, tls):
    trustme.CA().issue_cert("wearline.example").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    config = pump_config(tmp_path, **({"cert_file": tmp_path / "server.pem"} if tls else {}))
    check = [sys.executable, ROOT / "deploy/healthcheck.py", str(config.http.listen.port)]
    with serving(config) as service, WebServer(service):
        assert subprocess.run(check).returncode == 0
    assert subprocess.run(check).returncode == 1


def test_the_advice_for_a_topic_with_a_dot_lets_its_messages_in(tmp_path):
    ((topic, subject),) = re.findall(r'So "(.*)/#" is (".*?")', SETTINGS.read_text())
    users = SETTINGS.read_text().partition("\nauthorization")[2].replace("publish: [", f"publish: [{subject}, ")
    users = re.sub(r"\$NATS_(\w+)_PASSWORD", lambda name: f'"{PASSWORDS[name[1].lower()]}"', users)
    server = LoneNats(tmp_path / "nats")
    settings = server.folder / "nats.conf"
    settings.write_text(f"{settings.read_text().partition('authorization')[0]}authorization{users}")
    source = f'{DIESEL}\n[[sources]]\ntopic = "{topic}/{{asset}}"'
    login = f'url = "{server.mqtt_url}", username = "sensor", password = "{PASSWORDS["sensor"]}"'
    with server, Worker(configure_worker(tmp_path / "a", [server], cluster="partitions = 1", rest=source)) as worker:
        publish(parse_config(f"types.a = {{}}\nmqtt = {{{login}}}"), [(f"{topic}/dg-01", b'{"blow_by": 41}')])
        wait_until(lambda: worker.reader.forecast("dg-01"))
        assert "spBv1//0.*" in wearline("check", "--config", tmp_path / "a/wearline.toml").stdout


def test_on_a_clusters_servers_a_sensor_may_publish_readings_and_nothing_else(tmp_path):
    with nats_cluster(tmp_path) as servers, worker_processes(tmp_path, servers, 1) as (worker,):
        login = f'url = "{servers[0].mqtt_url}", username = "sensor", password = "{PASSWORDS["sensor"]}"'
        sensor = parse_config(f"types.a = {{}}\nmqtt = {{{login}}}")
        with listening(sensor, "wearline/forecasts/#") as forecasts:
            with suppress(WearlineError):
                publish(sensor, [("wearline/forecasts/dg-01", b'{"asset": "forged"}')])
            publish(sensor, [("wearline/readings/dg-01/blow_by", b"41")])
            wait_until(lambda: forecasts)
        assert {forecast["asset"] for forecast in forecasts} == {"dg-01"}
        native = worker.config.cluster.model_copy(
            update={"username": "sensor", "password": sensor.mqtt.password, "servers": [servers[0].url]}
        )
        with pytest.raises(WearlineError, match="Authorization"), Link(native):
            pass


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
