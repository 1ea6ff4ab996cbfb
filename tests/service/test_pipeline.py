import signal
import time
from itertools import islice

import pytest
import trustme

from support.cli import wearline
from support.pipeline import DIESEL, Process, configure, listening, publish, serving
from support.servers import Mosquitto, is_listening, wait_until
from wearline.cli.simulator import as_message, simulate
from wearline.core import AlarmKind, InputError, Reading, WearlineError
from wearline.ingest.mqtt import WINDOW
from wearline.processors import replay
from wearline.service import Service
from wearline.storage.reader import StoreReader

ONE = ("wearline/readings/dg-01", b'{"usage": 1, "oil_pressure": 4.4}')


@pytest.fixture(params=["mosquitto", "embedded"])
def broker(request):
    return request.getfixturevalue("mosquitto") if request.param == "mosquitto" else None


def forecasts_made(service, count):
    wait_until(lambda: service.status().counts["forecasts"] >= count)


def test_engines_reach_influxdb_with_the_numbers_of_replay(tmp_path, broker, influxdb):
    config = configure(tmp_path, broker=broker, influxdb=influxdb)
    readings = list(simulate(4, 1700, seed=1, end=time.time_ns()))
    with serving(config) as service, listening(config, "wearline/alarms/dg-04") as alarms:
        publish(config, map(as_message, readings))
        forecasts_made(service, len(readings))
        wait_until(lambda: any(alarm["kind"] == "limit_exceeded" for alarm in alarms))
        with listening(config, "wearline/forecasts/dg-02") as retained:
            wait_until(lambda: retained and retained[-1]["usage"] == 1700)
        wait_until(lambda: not any(connection.backlog for connection in service.status().connections))

    stored = {(row["asset"], row["usage"]): row for row in influxdb.query("SELECT * FROM forecast")}
    expected = replay(readings, config)
    assert len(stored) == len(expected) == len(readings)
    for row in expected.itertuples():
        point = stored[row.asset, row.usage]
        assert (point["status"], point["rul"]) == (row.status, row.rul if row.rul == row.rul else None)
    assert influxdb.query("SELECT count(value) FROM reading")[0]["count"] == 5 * len(readings)
    assert (alarms[0]["kind"], alarms[0]["severity"]) == ("limit_approaching", "warning")
    assert alarms[0]["usage"] < min(alarm["usage"] for alarm in alarms if alarm["kind"] == "limit_exceeded") - 75
    assert {row["asset"] for row in influxdb.query("SELECT * FROM alarm")} == {"dg-04"}


def test_more_bad_messages_than_the_window_stop_nothing(tmp_path, broker):
    config = configure(tmp_path, broker=broker)
    bad = [(ONE[0], payload) for payload in (b'{"value":', b"True", b"", b"\xff\x00")] * (WINDOW // 3)
    with serving(config) as service:
        publish(config, [*bad, ONE])
        forecasts_made(service, 1)
        assert sum(service.reader.reject_counts().values()) == len(bad)


@pytest.mark.parametrize("message", [ONE, ("wearline/readings/dg-01/oil_pressure", b"4.4")])
def test_a_retained_reading_is_stored_once_over_two_restarts(tmp_path, broker, message):
    config = configure(tmp_path, broker=broker)
    for start in range(3):
        with serving(config) as service:
            if start == 0:
                publish(config, [message], retain=True)
            wait_until(lambda: service.status().counts["messages"] >= 1)
    with StoreReader(config.storage) as reader:
        assert [reading.values for reading in reader.readings("dg-01")] == [{"oil_pressure": 4.4}]


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_the_session_keeps_what_is_published_while_the_service_is_down(tmp_path, mosquitto, protocol):
    config = configure(tmp_path, broker=mosquitto, mqtt=f'protocol = "{protocol}"')
    with serving(config):
        pass
    publish(config, [ONE])
    with serving(config) as service:
        forecasts_made(service, 1)
        assert service.reader.forecast("dg-01").usage == 1


def test_a_lost_broker_is_one_alarm_and_readings_resume(tmp_path, mosquitto):
    config = configure(tmp_path, broker=mosquitto)
    with serving(config) as service:
        mosquitto.kill()
        assert [alarm.kind for alarm in wait_until(service.reader.open_alarms)] == [AlarmKind.BROKER]
        assert not service.status().ready
        mosquitto.start()
        wait_until(lambda: service.status().ready)
        publish(config, [ONE])
        forecasts_made(service, 1)
        wait_until(lambda: not any(alarm.active for alarm in service.reader.open_alarms()))


def test_a_broker_without_mqtt_5_is_found_out(tmp_path):
    host, guest = tmp_path / "host", tmp_path / "guest"
    host.mkdir(), guest.mkdir()
    hosting = configure(host)
    embedded = type("Broker", (), {"url": f"mqtt://{hosting.mqtt.listen}"})
    with serving(hosting), serving(configure(guest, broker=embedded, mqtt='client_id = "guest"')) as service:
        publish(hosting, [ONE])
        forecasts_made(service, 1)
        assert service.reader.assets() == ["dg-01"]


def test_readings_wait_out_an_influxdb_outage_and_a_restart(tmp_path, influxdb):
    config = configure(tmp_path, influxdb=influxdb)
    influxdb.stop()
    with serving(config) as service:
        publish(config, [ONE])
        forecasts_made(service, 1)
    influxdb.start()
    with serving(config):
        assert wait_until(lambda: influxdb.query("SELECT * FROM reading"))[0]["value"] == 4.4


def test_tls_with_a_client_certificate(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    authority.issue_cert("wearline").private_key_and_cert_chain_pem.write_to_path(tmp_path / "client.pem")
    settings = f"allow_anonymous true\nrequire_certificate true\ncafile {tmp_path}/ca.pem\n"
    settings += f"certfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.pem"
    with Mosquitto(tmp_path / "mosquitto", settings) as broker:
        broker.url = broker.url.replace("mqtt:", "mqtts:")
        configure(tmp_path, broker=broker, mqtt='ca_file = "ca.pem"')
        assert wearline("check", "-c", tmp_path / "wearline.toml").exit_code == 1
        config = configure(tmp_path, broker=broker, mqtt='ca_file = "ca.pem"\ncert_file = "client.pem"')
        with serving(config) as service:
            publish(config, [ONE])
            forecasts_made(service, 1)


def test_the_embedded_broker_demands_its_password(tmp_path):
    config = configure(tmp_path, mqtt='username = "plant"\npassword = \'$p"a\\ss é<\'')
    stranger = config.model_copy(update={"mqtt": config.mqtt.model_copy(update={"username": None})})
    with serving(config) as service:
        with pytest.raises(WearlineError, match="refused"):
            publish(stranger, [ONE])
        publish(config, [ONE])
        forecasts_made(service, 1)


def test_the_embedded_broker_needs_a_password_beyond_loopback(tmp_path):
    from wearline.core import parse_config

    with pytest.raises(InputError, match="beyond loopback"):
        parse_config(f'mqtt.listen = "0.0.0.0:1883"\n{DIESEL}')


def test_sigterm_loses_nothing_and_sigkill_leaves_no_broker(tmp_path):
    config = configure(tmp_path)
    with Process(tmp_path) as service:
        publish(config, [ONE])
        assert service.stop() == 0
        service.start()  # the broker may not have handed the reading over before the signal
        with StoreReader(config.storage) as reader:
            assert wait_until(lambda: reader.forecast("dg-01")).usage == 1
        with pytest.raises(WearlineError, match=r"in use|[Aa]nother"), Service(config):
            pass
        service.stop(signal.SIGKILL)
        wait_until(lambda: not is_listening(config.mqtt.listen.port))


def test_stopping_drains_the_outbox(tmp_path, mosquitto, influxdb, monkeypatch):
    monkeypatch.setattr("wearline.service.service._DRAIN_TIMEOUT", 90)
    monkeypatch.setattr("wearline.service.outbox_worker.OutboxWorker.wake", lambda _: None)
    with serving(configure(tmp_path, broker=mosquitto, influxdb=influxdb)) as service:
        service.submit(Reading("dg-01", {"oil_pressure": 4.4}, 1.0))
    assert influxdb.query("SELECT * FROM reading")[0]["value"] == 4.4


def test_the_topic_of_a_removed_source_is_no_longer_received(tmp_path, broker):
    with serving(configure(tmp_path, broker=broker, types=f'{DIESEL}\n[[sources]]\ntopic = "plant/{{asset}}"')):
        pass
    config = configure(tmp_path, broker=broker)
    with serving(config) as service:
        wait_until(lambda: b"plant" not in service.reader.state("\0subscriptions"))
        publish(config, [("plant/dg-01", ONE[1]), ONE])
        forecasts_made(service, 1)
        assert service.status().counts["messages"] == 1


def test_a_changed_limit_gives_a_new_forecast_at_the_start(tmp_path):
    readings = [r for r in simulate(2, 1500, seed=1, end=time.time_ns()) if r.asset == "dg-02"]
    config = configure(tmp_path)
    with serving(config) as service:
        publish(config, map(as_message, readings))
        forecasts_made(service, len(readings))
        before = service.reader.forecast("dg-02").rul
    config = configure(tmp_path, types=DIESEL.replace("limit = 120", "limit = 100"))
    with serving(config) as service:
        # The history is not learnt again, and the correction for conditions rounds by a share of the allowance.
        rul = service.reader.forecast("dg-02").rul
        assert rul == pytest.approx(replay(readings, config).rul.iloc[-1], rel=0.01) and rul < 0.8 * before


@pytest.mark.parametrize("running", [False, True])
def test_import_starts_warm_and_alarms_nobody_of_the_past(tmp_path, running):
    config, file = configure(tmp_path), tmp_path / "history.csv"
    wearline("simulate", "--out", file, "--engines", 5, "--hours", 1000)
    service = Process(tmp_path).start() if running else None
    try:
        assert "Imported 2,525 values" in wearline("import", file, "-c", tmp_path / "wearline.toml").stdout
    finally:
        if service:
            service.stop()
    with StoreReader(config.storage) as reader:
        assert reader.forecast("dg-02").status == "degrading"
        assert reader.open_alarms() == []
    assert "line: a + b·x" in wearline("explain", "dg-02", "-c", tmp_path / "wearline.toml").stdout


def test_import_from_an_influxdb_measurement(tmp_path, influxdb):
    import httpx

    config = configure(tmp_path, influxdb=influxdb)
    influxdb.query("CREATE DATABASE old")
    readings = islice(simulate(1, 500, seed=1, end=time.time_ns()), 20)
    lines = [f"engines,unit={r.asset} usage={r.usage},blow_by={r.values['blow_by']} {r.time}" for r in readings]
    httpx.post(f"{influxdb.url}/write?db=old", content="\n".join(lines)).raise_for_status()
    options = ("--measurement", "engines", "--bucket", "old", "--asset-tag", "unit")
    assert wearline("import", *options, "-c", tmp_path / "wearline.toml").exit_code == 0
    with StoreReader(config.storage) as reader:
        assert reader.forecast("dg-01").usage == 190
