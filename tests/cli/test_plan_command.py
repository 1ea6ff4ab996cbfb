import csv
import json
from datetime import date, timedelta

import numpy as np
import pytest

from support.cli import wearline
from wearline.core.config import load_config
from wearline.core.forecast import Forecast, Status
from wearline.core.life import LEVELS, Life
from wearline.core.outcome import Event, EventKind, Outcome
from wearline.storage.store import Store

CONFIG = """
[types.default]
warn_within = 200
horizon = 300
action = "Replace the bearing"
parameters.gap = { nominal = 1, limit = 5 }
"""
FIRST_DAY = date(2026, 1, 1)
COSTS = ("--planned-cost", 1, "--unplanned-cost", 5)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each asset runs 10 h a day and has reached 800 h."""
    monkeypatch.chdir(tmp_path)
    lines = [
        f"{asset},{FIRST_DAY + timedelta(day)},{10 * day},{1 + 40 * day / life + 0.01 * (day % 3 - 1)}"
        for asset, life in {"=far": 3000, "near": 900, "gone": 700, "middle": 1400}.items()
        for day in range(0, 81, 2)
    ]
    (tmp_path / "readings.csv").write_text("\n".join(["asset,time,usage,gap", *lines]))
    (tmp_path / "wearline.toml").write_text(CONFIG)
    return tmp_path


def plan(*options):
    result = wearline("plan", "--format", "json", *options)
    assert result.exit_code == 0, result.stderr
    return {row["asset"]: row for row in json.loads(result.stdout)}


def store(folder, forecasts, events=()):
    with Store(load_config(folder / "wearline.toml").storage) as opened:
        opened.commit(Outcome(forecasts=forecasts, events=list(events)), {})


def even(asset, **fields):
    """A life spread evenly from 0 to 1,000."""
    return Forecast(asset, 5000.0, 0, Status.DEGRADING, Life(tuple(1000 * level for level in LEVELS)), **fields)


def test_assets_come_by_urgency_with_dates_from_their_usage_rate():
    rows = plan("readings.csv", *COSTS)
    near, middle = rows["near"], rows["middle"]
    assert list(rows) == ["gone", "near", "middle", "=far"]
    assert abs(date.fromisoformat(near["due"]) - (FIRST_DAY + timedelta(90))).days <= 2
    assert near["risk"] > 0.9 > 0.1 > middle["risk"]
    assert rows["gone"]["act_in"] == 0 < middle["act_in"] < middle["rul"]
    assert middle["as_of"] < middle["act_by"] < middle["due"]
    assert middle["as_of"] < middle["inspect_by"] < middle["due"]
    assert middle["action"] == "Replace the bearing"


def test_a_longer_horizon_raises_the_risk():
    assert plan("readings.csv", "--horizon", 1500)["middle"]["risk"] > 0.9


def test_costs_come_from_the_configuration(folder):
    assert plan("readings.csv")["middle"]["act_in"] is None
    given = plan("readings.csv", *COSTS)
    (folder / "wearline.toml").write_text(CONFIG + "costs = { planned = 1, unplanned = 5 }")
    assert plan("readings.csv") == given


def test_the_export_holds_no_formula():
    rows = csv.DictReader(wearline("plan", "readings.csv", "--format", "csv").stdout.splitlines())
    assert [row["asset"] for row in rows] == ["gone", "near", "middle", "'=far"]


def test_the_store_gives_forecasts_and_the_age_since_an_overhaul(folder):
    store(folder, [even("old"), even("renewed")], [Event("renewed", EventKind.OVERHAUL, 0, 4900.0, "Overhauled")])
    rows = plan("--horizon", 250, *COSTS)
    assert rows["old"]["risk"] == pytest.approx(0.25)
    assert rows["old"]["act_in"] == 0 < rows["renewed"]["act_in"]


def test_a_series_adds_rates_and_multiplies_survivals(folder):
    first = even("pump-1", risk=0.3, failure_rate=1e-4, survival=0.9)
    store(folder, [first, even("pump-2", risk=0.3, failure_rate=3e-4, survival=0.8), even("fan")])
    line = plan("--series", "line=pump-*,pump-1")["line"]
    assert (line["failure_rate"], line["survival"], line["risk"]) == pytest.approx((4e-4, 0.72, 0.51))
    assert line["rul"] == pytest.approx(293, abs=2)


def test_a_type_with_no_wear_parameter_is_planned_by_its_failure_rate(folder):
    random = np.random.default_rng(0)
    loads = {f"u{number}": 1 + number % 2 for number in range(80)}
    lives = {asset: 1000 * random.weibull(3) / load for asset, load in loads.items()}
    rows = [f"{asset},{usage},{loads[asset]}" for asset, life in lives.items() for usage in (0, life / 2, life)]
    (folder / "wearline.toml").write_text('[types.default]\nconditions = ["load"]\nhorizon = 200')
    (folder / "history.csv").write_text("\n".join(["asset,usage,load", *rows]))
    (folder / "lives.csv").write_text("\n".join(["asset,life", *(f"{asset},{life}" for asset, life in lives.items())]))
    (folder / "now.csv").write_text("asset,usage,load\nlight,0,1\nlight,300,1\nheavy,0,2\nheavy,300,2")
    assert wearline("learn", "history.csv", "--lives", "lives.csv", "--out", "fleet.json").exit_code == 0
    planned = plan("now.csv", "--fleet", "fleet.json")
    assert [row["survival"] for row in planned.values()] == pytest.approx([0.457, 0.907], abs=0.1)
    assert planned["heavy"]["rul"] < planned["light"]["rul"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["readings.csv", "--planned-cost", 1], "both"),
        (["readings.csv", "--horizon", "nan"], "above 0"),
        (["readings.csv", "--series", "line=neer"], "Did you mean 'near'"),
        (["readings.csv", "--series", "near=middle"], "already"),
        (["--fleet", "fleet.json"], "needs a readings file"),
        ([], "wearline-data"),
    ],
)
def test_wrong_options_name_the_cause(options, cause):
    result = wearline("plan", *options)
    assert result.exit_code == 2
    assert cause in result.stderr
