"""A running service learns its fleet model by itself. Each test of it starts the real job, which takes some seconds."""

import io
import json
import shutil
import sys
from contextlib import contextmanager

import pandas as pd
import pytest

from support.cli import wearline
from support.learning import DOZEN, ENGINES, as_messages, failures, forecast_by, learnt_from, readings
from support.pipeline import configure, publish
from support.servers import wait_until
from wearline.core import Overhaul, parse_config
from wearline.core.alarms import AlarmKind
from wearline.processors import learn_fleet
from wearline.service import Service
from wearline.storage.fleet_versions import version_list
from wearline.web.server import WebServer

# With this window, the fleet calls for an alarm at 820 h, when the engine's own record does not yet.
PLANT = "[assets.e-due]\nwarn_within = 220\n" + ENGINES


@contextmanager
def running(config):
    with Service(config) as service, WebServer(service):
        wait_until(lambda: service.status().ready)
        yield service


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    """A service that has watched a dozen engines fail, with two more at half life. It gives what was seen."""
    folder = tmp_path_factory.mktemp("plant")
    config = configure(folder, types=PLANT)
    with running(config) as service:
        for reading in [*readings("e-waiting", 1000, 0.51), *readings("e-due", 1000, 0.83)]:
            service.submit(reading)
        assert service.reader.open_alarms() == []
        alone = service.reader.forecast("e-waiting")
        publish(config, as_messages(failures()))
        versions = learnt_from(service, len(DOZEN))
        waiting = forecast_by(service, "e-waiting", str(versions.in_use))
        forecast_by(service, "e-due", str(versions.in_use))
        alarmed = {alarm.asset for alarm in service.reader.open_alarms()}
        publish(config, as_messages(readings("e-next", 1030, 0.51)))
        following = wait_until(lambda: (one := service.reader.forecast("e-next")) and one.usage > 510 and one)
    return {"folder": folder, "alone": alone, "waiting": waiting, "next": following, "alarmed": alarmed}


@pytest.fixture
def plant(watched, tmp_path, monkeypatch):
    """A copy of that service's store."""
    config = configure(tmp_path, types=PLANT)
    shutil.copytree(
        watched["folder"] / config.storage.path.name, config.storage.path, ignore=shutil.ignore_patterns("broker")
    )
    monkeypatch.chdir(tmp_path)
    return config


def in_use():
    return [row["version"] for row in json.loads(wearline("fleet", "list", "--format", "json").stdout) if row["in_use"]]


def test_after_a_dozen_knees_the_next_one_is_forecast_at_half_life(watched):
    forecast = watched["next"]
    assert forecast.model == "fleet" and forecast.rul == pytest.approx(515, rel=0.15)
    assert forecast.rul_low < 515 < forecast.rul_high < 800


def test_an_asset_takes_up_the_model_without_a_reading_and_without_an_alarm(watched):
    before, after = watched["alone"], watched["waiting"]
    assert before.fleet_version is None and (before.rul or 1e9) > 750
    assert after.usage == before.usage and after.rul == pytest.approx(500, rel=0.15)
    assert watched["alarmed"] == {f"e{life}" for life in DOZEN}


def test_the_alarm_that_a_new_model_calls_for_comes_with_the_next_readings(plant):
    with running(plant) as service:
        for reading in readings("e-due", 1000, 0.85, since=0.83):
            service.submit(reading)
        assert AlarmKind.APPROACHING in [alarm.kind for alarm in service.reader.open_alarms() if alarm.asset == "e-due"]


def test_going_back_pinning_and_unpinning_take_effect_at_once(plant):
    (newest,) = in_use()
    with running(plant) as service:
        assert "no fleet model" in wearline("fleet", "pin", "engine", 0).stdout
        assert forecast_by(service, "e-next", None).model != "fleet"
        assert "no learnt model" in wearline("fleet", "back", "engine").stderr
        assert "Stored versions: 1" in wearline("fleet", "pin", "engine", 99).stderr
        wearline("fleet", "unpin", "engine")
        assert forecast_by(service, "e-next", str(newest)).model == "fleet"
    wearline("fleet", "back", "engine")
    with running(plant) as service:
        forecast_by(service, "e-next", str(newest - 1) if newest > 1 else None)


def test_replay_uses_a_stored_version_and_agrees_with_the_service(plant, watched, tmp_path):
    rows = [{"asset": one.asset, "usage": one.usage, **one.values} for one in readings("e-next", 1030, 0.51)]
    pd.DataFrame(rows).to_csv("next.csv", index=False)
    version = watched["next"].fleet_version
    wearline("fleet", "export", "--version", version, "--out", "exported.json")
    for options in (
        ("--fleet-version", version),
        ("--fleet-version", f"engine={version}"),
        ("--fleet", "exported.json"),
    ):
        last = pd.read_csv(io.StringIO(wearline("replay", "next.csv", *options, "--format", "csv").stdout)).iloc[-1]
        assert (str(last.fleet_version), last.rul) == (version, pytest.approx(watched["next"].rul, rel=1e-5))
    for wrong, cause in (("99", "Stored versions"), ("motor=1", "no type 'motor'"), ("latest", "as a number")):
        result = wearline("replay", "next.csv", "--fleet-version", wrong)
        assert result.exit_code == 2 and cause in result.stderr


def test_a_backup_holds_the_versions(plant, tmp_path):
    before = in_use()
    assert wearline("backup", tmp_path / "backup.db").exit_code == 0
    shutil.rmtree(plant.storage.path)
    assert wearline("restore", tmp_path / "backup.db").exit_code == 0
    assert in_use() == before != []


def test_a_fleet_file_wins(plant, tmp_path):
    (tmp_path / "fleet.json").write_text(learn_fleet(failures((1500, 1600, 1700)), parse_config(ENGINES)).to_json())
    with running(configure(tmp_path, types=ENGINES + "fleet = 'fleet.json'\n")) as service:
        wait_until(lambda: service.reader.forecast("e-next").fleet_version.startswith("file-"))
        assert "uses a fleet file" in wearline("fleet", "pin", "engine", 1).stderr


def test_a_changed_limit_keeps_the_model_and_changed_units_drop_it(plant, tmp_path):
    with running(configure(tmp_path, types=ENGINES.replace("limit = 1", "limit = 0.5"))) as service:
        forecast = service.submit(readings("e-next", 1030, 0.53)[-1]).forecast
        assert forecast.model == "fleet" and forecast.rul == pytest.approx(930 - forecast.usage, rel=0.15)
    with running(configure(tmp_path, types=ENGINES + "usage_unit = 'km'\n")) as service:
        assert service.submit(readings("e-next", 1030, 0.55)[-1]).forecast.model != "fleet"


def test_the_scorecard_shows_that_forecasts_got_better(plant):
    with running(plant) as service:
        for life in DOZEN[:4]:
            meter = service.reader.forecast(f"e{life}").usage
            service.submit(Overhaul(f"e{life}"))
            for reading in readings(f"e{life}", life + 100, meter=meter + 1):
                service.submit(reading)
    result = wearline("evaluate", "--scorecard")
    assert (
        "of which 16 ended and 16 could be scored" in result.stdout and "on 4 lives that had a fleet" in result.stdout
    )
    ours, line = json.loads(wearline("evaluate", "--scorecard", "--format", "json").stdout)
    assert (ours["failures"], ours["missed"], line["method"]) == (16, 0, "Straight line")


def test_a_job_that_fails_is_reported_and_stops_nothing(tmp_path, monkeypatch):
    with running(configure(tmp_path, types=ENGINES)) as service:
        monkeypatch.setattr(sys, "executable", shutil.which("false"))
        for reading in failures(DOZEN[:3]):
            service.submit(reading)
        attempt = wait_until(lambda: version_list(service.records, "engine").attempt)
        assert "Learning failed" in attempt.result and service.status().ready
