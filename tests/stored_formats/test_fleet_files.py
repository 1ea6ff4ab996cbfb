"""Fleet files of format version 1 are upgraded as they are read."""

import json
import lzma
from pathlib import Path

import pandas as pd
import pytest

from wearline.cli.simulator import simulate
from wearline.core import InputError, parse_config
from wearline.models import FleetModel
from wearline.processors import load_fleet, replay

VERSION_1 = json.loads(lzma.decompress((Path(__file__).parent / "0.1.0" / "fleet.json.xz").read_bytes()))
DIESEL = """[types.diesel]
assets = ["dg-*"]
conditions = ["speed", "oil_temperature"]
parameters = {{ blow_by = {{ {} }}, oil_pressure = {{}}, flow_rate = {{}} }}
"""


def blow_by_forecasts(tmp_path, stored, keys):
    (tmp_path / "fleet.json").write_text(json.dumps(stored))
    config = parse_config(DIESEL.format(keys))
    steady = [reading for reading in simulate(2, 1500, seed=1, end=0) if reading.asset == "dg-02"]
    return replay(steady, config, load_fleet(config, tmp_path / "fleet.json"))


def without(*path):
    stored = json.loads(json.dumps(VERSION_1))
    stored["types"]["diesel"]["health"] = None
    part = stored["types"]["diesel"]
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = "left out" if "learnt_with" in path else None
    return stored


@pytest.mark.parametrize(
    ("stored", "nominal"),
    [
        (without("health"), "nominal = 30, "),
        (without("parameters", "blow_by", "course"), "nominal = 30, "),
        (without("learnt_with", "parameters.blow_by.nominal"), ""),
    ],
    ids=["whole", "no course", "no nominal"],
)
def test_it_forecasts_for_its_own_limit_and_for_others(tmp_path, stored, nominal):
    lower, same, higher = (blow_by_forecasts(tmp_path, stored, f"{nominal}limit = {limit}") for limit in (95, 120, 135))
    assert {rows.model.iloc[-1] for rows in (lower, same, higher)} == {"fleet"}
    assert 1000 < same.rul.iloc[0] < 4500 and same.rul.iloc[-1] == pytest.approx(1900, rel=0.4)
    assert lower.rul.iloc[-1] < same.rul.iloc[-1] < higher.rul.iloc[-1]


def test_it_is_written_again_as_version_2_with_the_same_forecasts(tmp_path):
    upgraded = json.loads(FleetModel.from_json(json.dumps(VERSION_1)).to_json())
    assert upgraded["version"] == 2
    old, new = (blow_by_forecasts(tmp_path, one, "nominal = 30, limit = 120") for one in (VERSION_1, upgraded))
    pd.testing.assert_frame_equal(old.drop(columns="fleet_version"), new.drop(columns="fleet_version"))


@pytest.mark.parametrize("key", ["limit", "shape", "by_age", "deviates"])
def test_a_damaged_one_is_refused(key):
    with pytest.raises(InputError, match="damaged"):
        FleetModel.from_json(json.dumps(without("parameters", "blow_by", key)))
