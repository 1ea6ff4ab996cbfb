from contextlib import closing
from math import nan

from support.cli import wearline
from support.influx_stand_in import influx_stand_in
from support.outcomes import MINUTE, T0, everything, series
from support.pipeline import configure
from wearline.core import Measurement, Outcome, Quality
from wearline.core.times import to_iso
from wearline.storage.influx import resend
from wearline.storage.influx.channel import InfluxChannel
from wearline.storage.store import Store


def stored(folder, influxdb):
    outcome = Outcome(series(range(30), "dg-2"))
    outcome.extend(everything('Насос "1", a\\'))
    outcome.measurements.append(Measurement("dg-2", "gas", T0, 1.0, nan, Quality.BAD))
    config = configure(folder, influxdb=influxdb)
    with Store(config.storage) as store:
        store.commit(outcome, {})
    return config, outcome


def run(folder, *arguments):
    return wearline("resend", *arguments, "--config", folder / "wearline.toml")


def test_it_writes_the_same_points_as_the_service_did(tmp_path, influxdb, monkeypatch):
    monkeypatch.setattr(resend, "_PAGE_ROWS", 7)
    config, outcome = stored(tmp_path, influxdb)
    with closing(InfluxChannel(config.influxdb.model_copy(update={"bucket": "live"}))) as channel:
        assert channel.deliver(channel.prepare(outcome)) == []

    part = run(tmp_path, "dg-2", "--from", to_iso(T0 + MINUTE), "--to", to_iso(T0 + 4 * MINUTE))
    assert part.stdout == "Wrote 3 readings, 0 forecasts and 0 alarm transitions to InfluxDB.\n"
    assert [row["value"] for row in influxdb.query("SELECT * FROM reading")] == [1, 2, 3]

    assert "32 readings, 1 forecasts and 1 alarm" in run(tmp_path).stdout
    for statement in (
        "SHOW FIELD KEYS",
        *(f"SELECT * FROM {name} GROUP BY *" for name in ("reading", "forecast", "alarm")),
    ):
        assert influxdb.query(statement) == influxdb.query(statement, "live") != []


def test_refused_points_and_wrong_requests_are_explained(tmp_path, influxdb):
    stored(tmp_path, influxdb)
    influxdb.query("CREATE DATABASE wearline WITH DURATION 1h")
    refused = run(tmp_path)
    assert refused.exit_code == 1 and "refused 34 points" in refused.stderr and "retention" in refused.stderr
    assert "Did you mean 'dg-2'" in run(tmp_path, "dg2").stderr
    configure(tmp_path)
    assert "no [influxdb] section" in run(tmp_path).stderr


def test_it_waits_when_asked_to_and_stops_at_a_refusal_about_the_server(tmp_path):
    replies = iter([(429, {"Retry-After": "0"}, ""), (204, {}, ""), (422, {}, "would exceed limit of 5 databases")])
    with influx_stand_in() as server:
        server.answer = lambda _: next(replies)
        stored(tmp_path, server)
        result = run(tmp_path)
    assert (
        result.exit_code == 1 and "limit of 5 databases" in result.stderr and "1 points were written" in result.stderr
    )
