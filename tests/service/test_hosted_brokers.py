"""What cloud brokers and proxies demand: one connection, a fixed id, nothing retained, and WebSocket."""

import json
import re
import socket
import time
import tomllib
from base64 import b64encode
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from hashlib import sha1
from pathlib import Path
from types import SimpleNamespace

import pytest
import trustme

from support.cli import wearline
from support.pipeline import configure, listening, publish, serving
from support.servers import Mosquitto, free_port, wait_until
from support.strict_broker import strict_broker
from wearline.core import InputError, Reading, UnavailableError, parse_config
from wearline.core.config.mqtt import MqttConfig
from wearline.ingest import Decoder
from wearline.processors import Monitor
from wearline.service.publisher import Publisher

TYPES = "[types.default.parameters.wear]\nnominal = 0\nlimit = 10\n" + "".join(
    f'[[sources]]\ntopic = "line{number}/{{asset}}"\n' for number in range(9)
)
STRICT = 'client_id = "plant:wearline.1"\nsingle_connection = true\nretain = false'


def readings(count):
    """Of three assets, each of which passes its limit in the end."""
    return [
        (f"line8/a{number}", json.dumps({"wear": 12 * step / count, "usage": step}).encode())
        for step in range(count)
        for number in range(3)
    ]


def assert_a_round_trip(config, direct, messages):
    with serving(config) as service, listening(direct, "wearline/#") as heard:
        publish(direct, messages)
        wait_until(lambda: service.status().counts["readings"] == len(messages))
        for key in ("alarm_id", "status"):
            wait_until(lambda key=key: {row["asset"] for row in heard if key in row} == {"a0", "a1", "a2"})


@pytest.fixture
def direct(tmp_path, mosquitto):
    (tmp_path / "sensor").mkdir()
    return configure(tmp_path / "sensor", broker=mosquitto)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_the_service_lives_within_one_connection(tmp_path, mosquitto, direct, protocol):
    with strict_broker(mosquitto, "plant:wearline.1") as broker:
        config = configure(tmp_path, broker=broker, mqtt=f'{STRICT}\nprotocol = "{protocol}"', types=TYPES)
        assert_a_round_trip(config, direct, readings(500))
        assert (broker.logins, broker.offences) == (["plant:wearline.1"], [])


def test_the_last_alarm_goes_out_on_that_connection_as_the_service_stops(tmp_path, mosquitto, direct, monkeypatch):
    monkeypatch.setattr("wearline.service.service._DRAIN_TIMEOUT", 90)
    monkeypatch.setattr("wearline.service.outbox_worker.OutboxWorker.wake", lambda _: None)
    config = configure(tmp_path, broker=mosquitto, mqtt=STRICT, types=TYPES)
    with listening(direct, "wearline/alarms/#") as alarms:
        with serving(config) as service:
            raised = [service.submit(Reading("a0", {"wear": 11 + n / 10}, n)).transitions for n in range(9)]
        wait_until(lambda: len(alarms) == sum(map(len, raised)) > 0)


def test_check_uses_the_same_id_and_takes_nothing_from_the_session(tmp_path, mosquitto, direct):
    with strict_broker(mosquitto, "plant:wearline.1") as broker:
        config = configure(tmp_path, broker=broker, mqtt=STRICT, types=TYPES)
        with serving(config):
            assert "the running service holds" in wearline("check", "--config", tmp_path / "wearline.toml").stdout
        publish(direct, [("wearline/readings/a0/wear", b"1")] * 3)
        assert "ok      broker: connected" in wearline("check", "--config", tmp_path / "wearline.toml").stdout
        with serving(config) as service:
            wait_until(lambda: service.status().counts["readings"] == 3)
        assert (len(broker.logins), broker.offences) == (3, [])


def test_a_broker_that_hangs_up_on_a_retained_message_is_explained(tmp_path, mosquitto, caplog):
    with strict_broker(mosquitto, "wearline") as broker:
        with serving(configure(tmp_path, broker=broker, mqtt="single_connection = true", types=TYPES)) as service:
            service.submit(Reading("a0", {"wear": 1.0}, 1.0))
            wait_until(lambda: "set mqtt.retain = false" in caplog.text)
        assert set(broker.offences) == {"a retained message"}


@pytest.mark.parametrize(("scheme", "settings"), [("ws", ""), ("wss", ""), ("wss", STRICT)])
def test_the_service_works_over_websocket(tmp_path, scheme, settings):
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    listener = f"allow_anonymous true\nlistener {port} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4\n"
    if scheme == "wss":
        listener += f"certfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.pem"
        settings += '\nca_file = "ca.pem"'
    with Mosquitto(tmp_path / "mosquitto", listener) as broker:
        direct = configure(tmp_path, broker=broker)
        web = SimpleNamespace(url=f"{scheme}://127.0.0.1:{port}/mqtt")
        config = configure(tmp_path, broker=web, mqtt=settings, types=TYPES)
        (topic, payload), *others = readings(20)
        assert_a_round_trip(config, direct, [(topic, payload + b" " * 70_000), *others])  # It takes several reads.


def test_a_websocket_ping_gets_a_masked_answer():
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        config = MqttConfig(url=f"ws://127.0.0.1:{listener.getsockname()[1]}/my path?a=b", protocol="3.1.1")
        connecting = pool.submit(Publisher(config).connect)
        with listener.accept()[0] as connection, connection.makefile("rb") as stream:
            assert stream.readline().startswith(b"GET /my%20path?a=b ")
            headers = dict(line.strip().split(b": ") for line in iter(stream.readline, b"\r\n"))
            proof = b64encode(sha1(headers[b"Sec-WebSocket-Key"] + b"258EAFA5-E914-47DA-95CA-C5AB0DC85B11").digest())
            connection.sendall(b"HTTP/1.1 101 OK\r\nConnection: Upgrade\r\nSec-WebSocket-Accept: %b\r\n\r\n" % proof)
            stream.read(4 + (stream.read(2)[1] & 127))
            connection.sendall(b"\x89\x00")
            assert stream.read(2) == b"\x8a\x80"
        assert isinstance(connecting.exception(), UnavailableError)


def test_a_listener_without_websocket_is_explained(mosquitto):
    with pytest.raises(UnavailableError, match="WebSocket handshake"):
        Publisher(MqttConfig(url=mosquitto.url.replace("mqtt:", "ws:"))).connect()


def test_publishing_keeps_to_the_configured_rate(mosquitto):
    with closing(Publisher(MqttConfig(url=mosquitto.url, publish_rate=100))) as publisher:
        start = time.monotonic()
        publisher.publish([("out/a", b"1")] * 60)
        assert time.monotonic() - start >= 0.49  # A busy machine only makes it slower.


@pytest.mark.parametrize(
    ("setting", "advice"),
    [('url = "https://broker"', "wss://host:443"), ('url = "ws://broker"\nca_file = "ca.pem"', "wss://")],
)
def test_wrong_websocket_settings_are_refused(setting, advice):
    with pytest.raises(InputError, match=advice):
        parse_config(f"types.default = {{}}\n[mqtt]\n{setting}")


def test_the_manuals_telegraf_messages_are_read_with_its_source():
    section = (Path(__file__).parents[2] / "docs/brokers.md").read_text(encoding="utf-8").partition("## OPC UA")[2]
    (telegraf,), (settings,), messages = (
        re.findall(rf"```{kind}\n(.*?)```", section, re.DOTALL) for kind in ("ini", "toml", "text")
    )
    topic, config = tomllib.loads(telegraf)["outputs"]["mqtt"][0]["topic"], parse_config(settings)
    decoder, monitor, now, stored = Decoder(config), Monitor(config), 1772352001 * 10**9, []
    for message in messages:
        for item in decoder.decode(topic, message.encode(), now):
            stored += monitor.observe(item, now).measurements
    assert [(each.asset, each.parameter, each.value, each.usage) for each in stored] == [
        ("pump-1", "vibration", 2.4, 1234.5),
        ("pump-2", "vibration", 3.1, 987.6),
    ]
