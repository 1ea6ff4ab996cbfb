import json

import numpy as np
import pandas as pd
import pytest

from wearline.core import InputError, parse_config
from wearline.models.fleet import FleetModel
from wearline.models.fleet.regimes import find_regimes
from wearline.processors import learn_fleet, replay

UNEXPLAINED = "types.default.warn_within = 20\n" + "".join(f"types.default.parameters.s{i} = {{}}\n" for i in range(6))
SENSORS = UNEXPLAINED + 'types.default.conditions = ["altitude"]\n'


def turbine(seed, life=None, wear=8):
    """Three regimes that dwarf the wear, two fault modes, and a sensor that is only noise."""
    random = np.random.default_rng(seed)
    life = life or int(random.uniform(70, 130))
    cycles, altitude = np.arange(1, life + 1), random.choice([0, 20, 42], life)
    mode = np.array([[1, 1, -1, 0, 0.5, 0], [1, -1, 0, 1, 0.5, 0]])[seed % 2]
    values = np.outer(wear * np.exp(4 * (cycles / life - 1)), mode) + random.normal(0, 0.4, (life, 6))
    values += np.outer(altitude**1.5, [1, -2, 3, 1, 2, 1])
    return pd.DataFrame(values).add_prefix("s").assign(asset=f"t{seed}", usage=cycles, altitude=altitude)


def learnt(config, count, **options):
    history = pd.concat(turbine(seed, **options) for seed in range(count))
    return learn_fleet(history, config, history.groupby("asset").usage.max().to_dict())


@pytest.fixture(scope="module", params=[SENSORS, UNEXPLAINED], ids=["conditions", "none"])
def fleet_of_24(request):
    config = parse_config(request.param)
    return config, FleetModel.from_json(learnt(config, 24).to_json())


def test_regimes_and_two_fault_modes(fleet_of_24):
    config, fleet = fleet_of_24
    model = fleet.types["default"]
    assert len(model.health.space.regimes) == (1 if config.types["default"].conditions else 3)
    assert (model.ranking[0].sensor, model.ranking[-1].sensor) == ("s0", "s5")
    rows = replay(pd.concat(turbine(seed).iloc[:-20] for seed in range(100, 112)), config, fleet)
    forecasts = rows.groupby("asset").tail(1)
    assert np.sqrt(((forecasts.rul - 20) ** 2).mean()) < 4
    assert ((forecasts.rul_low <= 20) & (forecasts.rul_high >= 20)).mean() >= 0.75


def test_each_failure_is_announced_once_and_in_time(fleet_of_24):
    for _, rows in replay(pd.concat(map(turbine, range(100, 106))), *fleet_of_24).groupby("asset"):
        alarmed = rows.alarm != "none"
        assert 10 <= alarmed.sum() <= 40 and alarmed.is_monotonic_increasing


def test_age_alone_raises_no_alarm(fleet_of_24):
    rows = replay(turbine(100, life=400, wear=0), *fleet_of_24)
    assert set(rows.alarm) == {"none"} and rows.rul.min() > 20
    assert rows.unlike_fleet.iloc[-1] and not rows.unlike_fleet.iloc[30]


def test_four_histories_give_an_honest_interval():
    config, held = parse_config(SENSORS), pd.concat(map(turbine, range(100, 112)))
    rows = replay(held, config, learnt(config, 4))
    left = rows.groupby("asset").usage.transform("max") - rows.usage
    assert left.between(rows.rul_low, rows.rul_high).mean() >= 0.82


def test_sensors_that_show_no_wear_make_no_index():
    model = learnt(parse_config(SENSORS), 12, wear=0).types["default"]
    assert model.health is None and model.hazard and len(model.ranking) == 6


@pytest.mark.parametrize("kind", ["noise", "one cloud", "steps of wear"])
def test_no_regimes_are_found_where_there_are_none(kind):
    random, share = np.random.default_rng(0), np.tile(np.linspace(0, 1, 100), 5)
    readings = {
        "noise": random.normal(size=(500, 3)),
        "one cloud": random.uniform(size=(500, 1)),
        "steps of wear": np.floor(8 * share)[:, None],
    }[kind]
    assert len(find_regimes(readings, share < 0.4, readings.std(axis=0), units=5)) == 1


def test_a_noisy_sensor_does_not_hide_regimes_that_are_close():
    random = np.random.default_rng(0)
    readings = np.column_stack([random.choice([0, 1, 10], 900) + random.normal(0, 0.02, 900), random.normal(size=900)])
    found = find_regimes(readings, np.arange(900) % 300 < 120, np.array([0.3, 1.0]), units=3)
    assert sorted(found[:, 0].round()) == [0, 1, 10]


def test_a_table_of_the_wrong_size_is_refused(fleet_of_24):
    stored = json.loads(fleet_of_24[1].to_json())
    stored["types"]["default"]["health"]["space"]["noise"].pop()
    with pytest.raises(InputError, match="damaged"):
        FleetModel.from_json(json.dumps(stored))


def test_a_follower_is_restored_exactly(fleet_of_24):
    model = fleet_of_24[1].types["default"]
    whole, resumed = model.follow(), model.follow()
    for row in turbine(50).to_dict("records"):
        resumed = model.restore(resumed.to_bytes())
        whole.learn(row["usage"], row, row)
        resumed.learn(row["usage"], row, row)
    assert resumed.health_forecast() == whole.health_forecast()
