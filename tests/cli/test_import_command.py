import httpx
import pytest

from support.cli import wearline
from support.pipeline import configure
from wearline.storage.reader import StoreReader

TYPES = '[types.diesel]\nassets = ["dg-*"]\nparameters.oil_pressure = { nominal = 4.5, limit = 2.5 }'
START = 1_700_000_000


def pressure(step):
    return 4.5 - step / 100 + step % 3 / 200


@pytest.fixture
def load(tmp_path):
    def load(steps, asset="dg-1", timed=False):
        rows = (f"{asset},{START + step * 86_400 if timed else ''},{step * 10},{pressure(step)}\n" for step in steps)
        (tmp_path / "log.csv").write_text("asset,time,usage,oil_pressure\n" + "".join(rows))
        return wearline("import", tmp_path / "log.csv", "-c", tmp_path / "wearline.toml")

    return load


@pytest.mark.parametrize("timed", [True, False])
def test_overlapping_imports_in_any_order_equal_one(tmp_path, load, timed):
    config = configure(tmp_path, types=TYPES)
    load(range(90), "dg-2", timed)
    for steps in (range(30, 60), range(30, 60), range(50, 90), range(40)):
        assert load(steps, timed=timed).exit_code == 0
    with StoreReader(config.storage) as reader:
        assert [reading.usage for reading in reader.readings("dg-1")] == list(range(0, 900, 10))
        pieced, whole = reader.forecast("dg-1"), reader.forecast("dg-2")
    assert (pieced.usage, pieced.status, pieced.life) == (890, "degrading", whole.life)


def test_an_asset_of_no_type_is_named(tmp_path, load):
    configure(tmp_path, types=TYPES)
    result = load(range(3), "pump")
    assert (result.exit_code, "No type claims 'pump'" in result.stderr) == (2, True)


def test_a_measurement_named_after_its_parameter(tmp_path, influxdb):
    configure(tmp_path, influxdb=influxdb, types=TYPES)
    influxdb.query("CREATE DATABASE old")
    lines = (f"oil_pressure,asset=dg-1 value={pressure(step)} {START + step * 3600}" for step in range(5))
    httpx.post(f"{influxdb.url}/write?db=old&precision=s", content="\n".join(lines)).raise_for_status()
    result = wearline("import", "--measurement", "oil_pressure", "--bucket", "old", "-c", tmp_path / "wearline.toml")
    assert result.stdout == "Imported 5 values of 1 asset.\n"
