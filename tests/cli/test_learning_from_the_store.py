"""A running service records lives; `learn` and `evaluate` read them, and the service then uses the model."""

import json

import pytest

from support.cli import wearline
from support.pipeline import configure, publish, serving
from support.servers import wait_until
from wearline.processors import load_fleet
from wearline.storage.reader import StoreReader

PUMP = "[types.pump]\nassets = ['p*']\nwarn_within = 200\nparameters.wear = {nominal = 0, limit = 1}\n"


def life_of(asset, life, until, since=0):
    for hours in range(0, until + 1, 50):
        reading = {"usage": since + hours, "wear": 0.9 * (hours / life) ** 2}
        yield f"wearline/readings/{asset}", json.dumps(reading).encode()


def stored_forecast(config, asset, usage):
    with StoreReader(config.storage) as reader:
        return wait_until(lambda: (one := reader.forecast(asset)) and one.usage == usage and one)


def declare_failure(config, asset):
    publish(config, [(f"wearline/overhauls/{asset}", b'{"failed": true}')])
    with StoreReader(config.storage) as reader:
        wait_until(lambda: any(event.failed for event in reader.events(asset)))


def test_lives_ended_by_declared_failures_are_learnt_scored_and_used(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = configure(tmp_path, types=PUMP)
    with serving(config):
        for number, life in enumerate((900, 1000, 1100)):
            asset = f"p{number}"
            publish(config, life_of(asset, life, life))
            stored_forecast(config, asset, life)
            declare_failure(config, asset)
            publish(config, life_of(asset, 1000, 400, since=life + 1))
            stored_forecast(config, asset, life + 401)
        assert "3 lives that ended in failure, 3 censored" in wearline("learn", "--out", "fleet.json").stdout
        ours, line = json.loads(wearline("evaluate", "--format", "json").stdout)
    assert ours["relative_accuracy"] > 0.8 > line["relative_accuracy"]
    assert (ours["timely"], ours["false_alarms"]) == (3, 0)

    config = configure(tmp_path, types=PUMP + "fleet = 'fleet.json'")
    assert load_fleet(config).types["pump"].parameters["wear"].typical_life == pytest.approx(1000, rel=0.05)
    with serving(config):
        publish(config, life_of("p-new", 1000, 50))
        forecast = stored_forecast(config, "p-new", 50)
    assert (forecast.model, forecast.rul) == ("fleet", pytest.approx(950, rel=0.15))
    assert forecast.rul_low < 950 < forecast.rul_high


@pytest.mark.parametrize("command", [("learn", "--out", "fleet.json"), ("evaluate",)])
def test_an_empty_store_is_named(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    with serving(configure(tmp_path, types=PUMP)):
        result = wearline(*command)
    assert result.exit_code == 2 and "holds no readings" in result.stderr
