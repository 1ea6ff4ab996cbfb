"""Accounts, repairs and corrections from the command line, with and without a running service."""

import json
from contextlib import nullcontext

import pytest
from typer.testing import CliRunner

from support.servers import free_port
from support.web_service import serving, wearing
from wearline.cli.entry import app
from wearline.core import load_config
from wearline.core.plant_time import local_datetime
from wearline.service.offline import OfflineBackend
from wearline.storage.reader import StoreReader

READINGS = wearing("p-1", 36)


@pytest.fixture(params=["stopped", "running"])
def run(request, tmp_path):
    file = tmp_path / "wearline.toml"
    file.write_text(
        f'mqtt.listen = "127.0.0.1:{free_port()}"\nhttp.listen = "127.0.0.1:{free_port()}"\n'
        'plant.timezone = "Asia/Tokyo"\n'
        "types.default = {warn_within = 100, parameters.pressure = {nominal = 4.5, limit = 2.5}}"
    )

    def run(*arguments, typed=None, status=0):
        result = CliRunner().invoke(app, [*arguments, "--config", str(file)], input=typed, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return json.loads(result.stdout) if "json" in arguments else result.output

    run.config = load_config(file)
    with OfflineBackend(run.config) as backend:
        for reading in READINGS:
            backend.submit(reading)
    with serving(run.config) if request.param == "running" else nullcontext():
        yield run


def in_tokyo(reading, minute=0):
    return f"{local_datetime(reading.time, 'Asia/Tokyo'):%Y-%m-%d %H}:{minute:02}"


def test_accounts(run):
    assert "12 to" in run("accounts", "add", "Åsa K?", "--role", "administrator", typed="short\n", status=2)
    run("accounts", "add", "Åsa K?", "--role", "administrator", typed="correct horse battery\n")
    run("accounts", "add", "Bo", "--role", "viewer", "--no-password")
    assert run("accounts", "role", "Bo", "operator") == "Bo is now operator.\n"
    assert "new password" in run("accounts", "password", "Åsa K?", typed="another long password\n")
    assert "signed out" in run("accounts", "sign-out", "Åsa K?")
    rows = run("accounts", "list", "--format", "json")
    assert [tuple(row.values()) for row in rows] == [("Bo", "operator", False, 0), ("Åsa K?", "administrator", True, 0)]
    assert "Did you mean 'Bo'" in run("accounts", "remove", "Bob", status=2)
    assert run("accounts", "remove", "Bo") == "Removed Bo.\n"


def test_the_work_on_an_alarm(run):
    alarm = run("alarms", "list", "--format", "json")[0]["id"]
    assert "Assigned to Bo. Work order 17." in run("alarms", "assign", alarm, "--to", "Bo", "--work-order", "17")
    assert "note was added" in run("alarms", "note", alarm, "Seal ordered")
    assert "+09:00" in run("alarms", "repairs")
    run("alarms", "close", alarm, "false_alarm", "--user", "Ada")
    [row] = run("alarms", "repairs", "--closed", "--format", "json")
    assert (row["verdict"], row["closed_by"], row["assignee"]) == ("false_alarm", "Ada", "Bo")
    assert "Opened again" in run("alarms", "reopen", alarm)
    assert "no alarm 'x'" in run("alarms", "note", "x", "text", status=2)


def test_corrections_take_times_in_the_plants_zone(run):
    first, second = in_tokyo(READINGS[10], 30), in_tokyo(READINGS[20], 30)
    assert run("overhaul", "p-1", "--time", first) == f"p-1: Overhaul recorded for {first} JST.\n"
    assert f"moved to {second} JST" in run("correct", "overhaul", "p-1", first, "--to", second, "--failed")
    rows = run("correct", "list", "p-1", "--format", "json")
    assert [(row["usage"], row["failed"], row["undone"]) for row in rows] == [(100, False, True), (200, True, False)]
    assert "undone" in run("correct", "overhaul", "p-1", rows[1]["time"], "--undo")
    assert "--undo alone" in run("correct", "overhaul", "p-1", second, status=2)
    assert "struck out" in run("correct", "reading", "p-1", in_tokyo(READINGS[5]))
    with StoreReader(run.config.storage) as reader:
        assert [each.time for each in reader.readings("p-1")] == [r.time for r in READINGS if r is not READINGS[5]]
