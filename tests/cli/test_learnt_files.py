import json

import pytest

from support.cli import wearline
from support.long_records import TYPES, random_record, write_csv
from support.pipeline import configure
from wearline.cli.learnt_files import learn_file
from wearline.core import InputError, NotFoundError
from wearline.ingest.files import asset_batches
from wearline.processors import Monitor

ASSETS = 24


@pytest.fixture
def log(tmp_path):
    return write_csv(tmp_path / "log.csv", [random_record(seed, asset=f"a{seed}", rows=200) for seed in range(ASSETS)])


def near(value):
    return pytest.approx(value, rel=1e-9) if isinstance(value, float) else value


def rows_of(*arguments):
    result = wearline(*arguments, "--format", "json")
    assert result.exit_code == 0, result.output
    return {row["asset"]: row for row in json.loads(result.stdout)}


@pytest.mark.parametrize("batch_cells", [1_000_000, 200])
def test_the_present_forecasts_are_the_last_rows_of_replay(tmp_path, log, monkeypatch, batch_cells):
    config, options = configure(tmp_path, types=TYPES), ("-c", tmp_path / "wearline.toml")
    replayed = rows_of("replay", log, *options)
    monkeypatch.setattr(asset_batches, "BATCH_CELLS", batch_cells)
    present = {one.asset: one.row() for one in learn_file(Monitor(config), log, config).forecasts}
    planned = rows_of("plan", log, *options)
    assert len(present) == len(planned) == ASSETS
    assert {row["status"] for row in replayed.values()} >= {"degrading", "exceeded"}
    for asset, last in replayed.items():
        del last["alarm"]  # A replayed alarm waits for its delay.
        for row in (present[asset], planned[asset]):
            shared = [name for name in last if name in row and (name != "due" or row is present[asset])]
            assert len(shared) > 6
            found = [None if row[name] == float("inf") else row[name] for name in shared]
            assert found == [near(last[name]) for name in shared], asset


def test_one_asset_can_be_picked_and_a_wrong_one_is_named(tmp_path, log):
    config = configure(tmp_path, types=TYPES)
    assert [one.asset for one in learn_file(Monitor(config), log, config, "a7").forecasts] == ["a7"]
    with pytest.raises(NotFoundError, match="no asset 'A7'"):
        learn_file(Monitor(config), log, config, "A7")
    config = configure(tmp_path, types=TYPES.replace("[types.default]", "[types.pump]\nassets = ['p*']"))
    with pytest.raises(InputError, match="no reading"):
        learn_file(Monitor(config), log, config)
