import json
from math import inf

import httpx
import numpy as np
import pytest
import trustme

from support.influx_stand_in import influx_stand_in
from support.outcomes import T0, everything, forecast, series
from support.servers import InfluxDB, free_port
from wearline.core import (
    Forecast,
    InputError,
    Measurement,
    Outcome,
    Status,
    UnavailableError,
    WearlineError,
    parse_config,
)
from wearline.core.config.storage import InfluxConfig
from wearline.storage.influx import source
from wearline.storage.influx.channel import InfluxChannel
from wearline.storage.influx.client import InfluxClient


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influxdb"), "max-body-size = 20000") as started:
        yield started


@pytest.fixture
def config(server, request):
    return InfluxConfig(url=server.url, bucket=request.node.name)


def send(config, outcome):
    channel = InfluxChannel(config)
    return channel.deliver(channel.prepare(outcome))


def count(server, config):
    return server.query("SELECT count(value) FROM reading", config.bucket)[0]["count"]


def test_the_measurements_have_their_promised_shape(server, config):
    assert InfluxChannel(config).probe().startswith("1.")
    name = 'Насос №2, "north"=A\\b'
    assert send(config, everything(name)) == send(config, everything(name)) == []
    for measurement, fields in {"reading": ["value", "usage"], "forecast": ["rul", "rul_low", "rul_high"]}.items():
        keys = server.query(f"SHOW FIELD KEYS FROM {measurement}", config.bucket)
        assert {key["fieldType"] for key in keys if key["fieldKey"] in fields} == {"float"}
    for measurement in ("reading", "forecast", "alarm"):
        assert [row["asset"] for row in server.query(f"SELECT * FROM {measurement}", config.bucket)] == [name]


def test_a_whole_number_is_still_a_float(server, config):
    assert send(config, Outcome([Measurement("a", "x", 1, 1, 4), Measurement("a", "x", 2, 1.5, 4.5)])) == []
    assert count(server, config) == 2


def test_a_second_forecast_for_one_time_leaves_nothing_of_the_first(server, config):
    name, channel = "it's a\\", InfluxChannel(config)
    first, other = forecast(name, T0), forecast("other", T0)
    channel.deliver(channel.prepare(Outcome(forecasts=[forecast(name, T0 - 1), first, other])))
    second = Outcome(forecasts=[Forecast(name, 11.0, T0, Status.LEARNING)])
    channel.prepare(second)  # Its commit fails.
    assert channel.deliver(channel.prepare(second) * 2) == []
    rows = server.query("SELECT status, rul, due FROM forecast GROUP BY asset", config.bucket)
    assert [(row["status"], row["rul"]) for row in rows] == [("degrading", 500), ("learning", None), ("degrading", 500)]
    assert b"#" not in b"".join(channel.prepare(Outcome(forecasts=[other, forecast(name, T0 + 1)])))


def test_bad_lines_block_no_others(server, config):
    channel = InfluxChannel(config)
    good = channel.prepare(Outcome(series(range(20))))
    bad = [b"not line protocol", f'reading,asset=b value="text" {T0}'.encode()]
    rejects = channel.deliver([good[0], *bad, *channel.prepare(Outcome(series(range(20), "c")))])
    assert [reject.payload for reject in rejects] == bad
    assert "conflict" in rejects[1].detail
    assert count(server, config) == 40


def test_points_beyond_retention_are_set_aside(server, config):
    server.query(f"CREATE DATABASE {config.bucket} WITH DURATION 1d")
    far_ahead = 4 * 10**18
    rejects = send(config, Outcome(series(range(30), start=1) + series(range(3), start=far_ahead)))
    assert len(rejects) == 30
    assert len(server.query(f"SELECT * FROM reading WHERE time >= {far_ahead}", config.bucket)) == 3


def test_a_request_that_is_too_large_is_split(server, config):
    assert send(config, Outcome(series(range(6000)))) == []
    assert count(server, config) == 6000


def test_compressed_writes_arrive(server, config, monkeypatch):
    monkeypatch.setattr(InfluxClient, "_is_local", False)
    assert send(config, everything()) == []
    assert count(server, config) == 1


def test_an_error_inside_a_200_is_raised(config):
    with pytest.raises(WearlineError, match="database not found"):
        InfluxClient(config).query("SELECT * FROM reading")


def test_a_password_is_checked_and_never_shown(tmp_path):
    with InfluxDB(tmp_path, "auth-enabled = true") as server:
        httpx.post(f"{server.url}/query", params={"q": "CREATE USER admin WITH PASSWORD 'пароль' WITH ALL PRIVILEGES"})
        assert send(InfluxConfig(url=server.url, username="admin", password="пароль"), everything()) == []
        for statement in ("CREATE USER reader WITH PASSWORD 'r'", "GRANT READ ON wearline TO reader"):
            httpx.post(f"{server.url}/query", params={"q": statement}, auth=("admin", "пароль"))
        with pytest.raises(UnavailableError, match=r"403.*write access"):
            InfluxChannel(InfluxConfig(url=server.url, username="reader", password="r")).probe()
        for login in ({"username": "admin", "password": "s3cret"}, {"token": "s3cret"}):
            wrong = InfluxConfig(url=server.url, **login)
            for use in (InfluxChannel(wrong).probe, lambda wrong=wrong: send(wrong, everything())):
                with pytest.raises(UnavailableError, match="401") as caught:
                    use()
                assert "s3cret" not in str(caught.value)


def test_a_private_authority_is_trusted_only_when_named(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    with InfluxDB(tmp_path, f'https-enabled = true\nhttps-certificate = "{tmp_path}/server.pem"') as server:
        url = server.url.replace("http:", "https:")
        with pytest.raises(UnavailableError, match="CERTIFICATE_VERIFY_FAILED"):
            send(InfluxConfig(url=url), everything())
        trusting = InfluxConfig(url=url, ca_file=tmp_path / "ca.pem")
        assert send(trusting, everything()) == []
        assert InfluxClient(trusting).query("SELECT count(value) FROM reading")[0]["count"] == 1
    with pytest.raises(InputError, match=r"influxdb\.ca_file"):
        InfluxChannel(InfluxConfig(url=url, ca_file=tmp_path / "absent.pem"))


def test_floats_of_every_size_arrive_exactly(server, config):
    values = [1e-7, 5e-324, 1e16, -1.2345678901234567e29, 0.1 + 0.2, np.float64(4.1)]
    assert send(config, Outcome([Measurement("a", "x", n, 1.0, v, corrected=inf) for n, v in enumerate(values)])) == []
    rows = server.query("SELECT * FROM reading", config.bucket)
    assert [float(row["value"]) for row in rows] == values and "corrected" not in rows[0]


def test_an_absent_server_is_waited_for():
    with pytest.raises(UnavailableError, match="Can't reach InfluxDB"):
        send(InfluxConfig(url=f"http://127.0.0.1:{free_port()}"), everything())


def test_another_programs_measurement_is_read_whole(server, config, monkeypatch):
    monkeypatch.setattr(source, "_PAGE_ROWS", 4)
    lines = [f"my\\ engines,unit={unit} oil={n},hours={n}i {T0 + n}".encode() for n in range(5) for unit in "abc"]
    InfluxChannel(config).deliver(lines)
    frame = source.read_measurement(config, "my engines", asset_tag="unit", start=T0 + 1)
    assert sorted(zip(frame["asset"], frame["oil"], strict=True)) == [(u, n) for u in "abc" for n in range(1, 5)]
    assert frame["time"].min().value == T0 + 1
    with pytest.raises(InputError, match="Did you mean 'my engines'"):
        source.read_measurement(config, "engines")
    with pytest.raises(InputError, match="no bucket or database 'nope'"):
        source.read_measurement(config, "engines", bucket="nope")
    with pytest.raises(InputError, match="no tag 'asset'"):
        source.read_measurement(config, "my engines")


@pytest.fixture
def stand_in():
    with influx_stand_in() as server:
        yield server


@pytest.mark.parametrize(
    ("status", "text"),
    [
        (400, json.dumps({"code": "invalid", "message": "unable to parse 'x': missing fields"})),
        (400, json.dumps({"error": "parsing failed for write_lp endpoint", "data": {"line_number": 1}})),
        (422, json.dumps({"code": "unprocessable entity", "message": "failure writing points to database"})),
        (413, ""),
    ],
)
def test_a_server_that_writes_none_beside_a_bad_line_gets_the_rest(stand_in, status, text):
    written = []
    stand_in.answer = lambda body: (status, {}, text) if b"=7.0," in body else written.append(body) or (204, {}, "")
    (reject,) = send(stand_in.config, Outcome(series(range(20))))
    assert b"value=7.0" in reject.payload
    assert len(b"\n".join(written).splitlines()) == 19
    assert set(stand_in.logins) == {"Token s3cret"}


@pytest.mark.parametrize(
    ("status", "headers", "text", "wait"),
    [
        (429, {"Retry-After": "7"}, "", 7),
        (503, {"Retry-After": "Wed, 21 Oct 2015 07:28:00 GMT"}, "", 0),
        (503, {"Retry-After": "soon"}, "", None),
        (500, {}, '{"error": "timeout"}', None),
        (404, {"X-Influxdb-Version": "v2.7.1"}, '{"message": "bucket not found"}', None),
        (403, {}, "bad token s3cret", None),
        (400, {}, "Client sent an HTTP request to an HTTPS server.", None),
    ],
)
def test_trouble_that_is_not_the_lines_fault_keeps_them(stand_in, status, headers, text, wait):
    stand_in.answer = lambda _: (status, headers, text)
    with pytest.raises(UnavailableError, match=str(status)) as caught:
        send(stand_in.config, everything())
    assert (caught.value.retry_after, len(stand_in.logins)) == (wait, 1)
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize(
    ("status", "document"),
    [
        (422, {"error": "Adding a new database would exceed limit of 5 databases", "data": None}),
        (422, {"error": "Update to schema would exceed number of tables limit of 2000 tables"}),
        (400, {"error": "parsing failed", "data": {"error_message": "Update to schema would exceed number of tables"}}),
        (400, {"error": 'retention policy "year" not found'}),
        (422, {"error": "a reason that no version has given yet"}),
        (413, {}),
    ],
)
def test_a_refusal_about_the_server_keeps_the_lines_and_fails_the_check(stand_in, status, document):
    stand_in.answer = lambda _: (status, {}, json.dumps(document))
    with pytest.raises(UnavailableError, match=str(status)):
        send(stand_in.config, Outcome(series(range(5000))))
    assert len(stand_in.logins) < 40
    with pytest.raises(UnavailableError, match=str(status)):
        InfluxChannel(stand_in.config).probe()


def test_a_measurement_that_is_refused_whole_is_kept(stand_in):
    stand_in.answer = lambda body: (422, {}, "no") if b"alarm," in body else (204, {}, "")
    with pytest.raises(UnavailableError, match="422"):
        send(stand_in.config, everything())


def test_the_check_passes_on_a_server_that_insists_on_a_point(stand_in):
    stand_in.answer = lambda _: (400, {}, "incoming write was empty")
    assert InfluxChannel(stand_in.config).probe() == "3.9.6"


def test_a_real_servers_limit_of_series_keeps_the_lines(tmp_path, monkeypatch):
    monkeypatch.setenv("INFLUXDB_DATA_MAX_SERIES_PER_DATABASE", "2")
    outcome = Outcome([m for asset in "abcd" for m in series([1], asset)])
    with InfluxDB(tmp_path) as server, pytest.raises(UnavailableError, match="max-series-per-database"):
        send(InfluxConfig(url=server.url), outcome)


def test_a_bucket_with_a_slash_is_a_database_and_a_retention_policy(server):
    year, month = (InfluxConfig(url=server.url, bucket=f"plant/{policy}") for policy in ("year", "month"))
    assert send(year, Outcome(series([1]))) == []
    server.query("CREATE RETENTION POLICY month ON plant DURATION INF REPLICATION 1")
    assert send(month, Outcome(series([2, 3]))) == []
    assert InfluxChannel(month).probe().startswith("1.")
    assert [row["value"] for row in server.query("SELECT value FROM month.reading", "plant")] == [2, 3]
    for config, values in ((year, [1]), (month, [2, 3])):
        assert [row["value"] for row in InfluxClient(config).query("SELECT value FROM reading")] == values


def test_a_web_page_is_not_taken_for_a_write(stand_in):
    stand_in.answer = lambda _: (200, {}, "<!doctype html>")
    with pytest.raises(UnavailableError, match="does not answer like InfluxDB"):
        send(stand_in.config, everything())


def test_a_batch_that_is_dropped_whole_is_not_halved(stand_in):
    message = f"partial write: dropped 20 points outside retention policy {'.' * 500} dropped=20 for database: a"
    stand_in.answer = lambda _: (422, {}, json.dumps({"message": message}))
    assert (len(send(stand_in.config, Outcome(series(range(20))))), len(stand_in.logins)) == (20, 1)


@pytest.mark.parametrize(
    "section", ['url = "localhost:8086"', 'url = "http://me:s3cret@db"', 'url = "http://db"\npassword = "s3cret"']
)
def test_wrong_settings_are_refused_without_their_secrets(section):
    with pytest.raises(InputError, match="influxdb") as caught:
        parse_config(f"types.default.parameters.x.limit = 1\n[influxdb]\n{section}")
    assert "s3cret" not in str(caught.value)
