import json

import numpy as np
import pandas as pd
import pytest

from support.cli import wearline
from wearline.core import InputError, parse_config
from wearline.models.fleet import FleetModel
from wearline.processors import learn_fleet, load_fleet, replay

WEAR = "types.default.parameters.wear = {nominal = 0, limit = 1}"
SENSORS = 'types.default.conditions = ["altitude"]\n' + "".join(
    f"types.default.parameters.s{i} = {{}}\n" for i in range(6)
)


def unit(life, until=1.1, name=None):
    hours = np.arange(0, until * life, life / 50)
    share = hours / life
    wear = 0.3 * share + 0.7 * share**4 + np.random.default_rng(int(life)).normal(0, 0.004, len(hours))
    return pd.DataFrame({"asset": name or f"u{life}", "usage": hours, "wear": wear})


def turbine(seed):
    """Three regimes that dwarf the wear, two fault modes, and a sensor that is only noise."""
    random = np.random.default_rng(seed)
    life = int(random.uniform(70, 130))
    cycles, altitude = np.arange(1, life + 1), random.choice([0, 20, 42], life)
    mode = np.array([[1, 1, -1, 0, 0.5, 0], [1, -1, 0, 1, 0.5, 0]])[seed % 2]
    values = np.outer(8 * np.exp(4 * (cycles / life - 1)), mode) + random.normal(0, 0.4, (life, 6))
    values += np.outer(altitude**1.5, [1, -2, 3, 1, 2, 1])
    return pd.DataFrame(values).add_prefix("s").assign(asset=f"t{seed}", usage=cycles, altitude=altitude)


def last(frame, config, fleet=None):
    return replay(frame, config, fleet).iloc[-1]


@pytest.mark.parametrize("lives", [(900, 1100), (800, 900, 950, 1050, 1100, 1200)])
def test_even_two_histories_foresee_the_wear_out(lives):
    config, young = parse_config(WEAR), unit(1000, until=0.3)
    sharpened = last(young, config, learn_fleet(pd.concat(map(unit, lives)), config))
    assert sharpened.rul_low < 720 < sharpened.rul_high and sharpened.model == "fleet"
    assert abs(sharpened.rul - 720) < 0.25 * abs(last(young, config).rul - 720)


def test_censored_units_lengthen_the_fleets_life():
    config, failed = parse_config(WEAR), [unit(900), unit(950), unit(1000)]
    survivors = [unit(life, until=0.8) for life in (1500, 1600, 1700, 1800)]
    without, with_them = (learn_fleet(pd.concat(units), config) for units in (failed, failed + survivors))
    new = unit(1000).head(1)
    assert last(new, config, with_them).rul > 1.15 * last(new, config, without).rul


def test_an_asset_unlike_its_fleet_gets_its_solo_forecast():
    config, odd = parse_config(WEAR), unit(60, until=0.7)
    forecast = last(odd, config, learn_fleet(pd.concat(map(unit, (900, 1000, 1100))), config))
    assert forecast.unlike_fleet and forecast.rul == last(odd, config).rul


def test_a_health_index_under_regimes_and_two_fault_modes():
    config, history = parse_config(SENSORS), pd.concat(map(turbine, range(24)))
    learnt = learn_fleet(history, config, history.groupby("asset").usage.max().to_dict())
    fleet = FleetModel.from_json(learnt.to_json())
    assert fleet.fingerprint == learnt.fingerprint
    ranking = [rank.sensor for rank in fleet.types["default"].health.ranking]
    assert ranking[0] == "s0" and ranking[-1] == "s5"
    forecasts = pd.DataFrame([last(turbine(seed).iloc[:-20], config, fleet) for seed in range(100, 112)])
    assert np.sqrt(((forecasts.rul - 20) ** 2).mean()) < 4
    assert ((forecasts.rul_low <= 20) & (forecasts.rul_high >= 20)).mean() >= 0.75


def test_a_follower_is_restored_exactly():
    config, history = parse_config(SENSORS), pd.concat(map(turbine, range(4)))
    model = learn_fleet(history, config, history.groupby("asset").usage.max().to_dict()).types["default"]
    whole, resumed = model.follow(), model.follow()
    for row in turbine(50).to_dict("records"):
        resumed = model.restore(resumed.to_bytes())
        whole.learn(row["usage"], row, row)
        resumed.learn(row["usage"], row, row)
    assert resumed.overall() == whole.overall()


def test_learn_writes_a_file_that_is_checked_when_read(tmp_path):
    config, history, out = tmp_path / "c.toml", tmp_path / "h.csv", tmp_path / "f.json"
    config.write_text(WEAR)
    pd.concat([unit(900, until=0.6), unit(1100, until=0.6)]).to_csv(history, index=False)
    (tmp_path / "lives.csv").write_text("asset,life\nu900,900\nu1100,1100\nu110,5\n")
    result = wearline("learn", history, "-c", config, "--lives", tmp_path / "lives.csv", "--out", out)
    assert "2 lives that ended in failure" in result.stdout and "Did you mean 'u1100'" in result.stderr
    assert load_fleet(parse_config(f"types.default.fleet = '{out}'\n{WEAR}")).types["default"].failed == 2
    with pytest.raises(InputError, match="limit of 1 "):
        load_fleet(parse_config(WEAR.replace("limit = 1", "limit = 2")), out)
    stored = json.loads(out.read_text())
    for text, cause in [(json.dumps(stored | {"version": 2}), "upgrade"), (out.read_text()[:-9], "not a whole")]:
        with pytest.raises(InputError, match=cause):
            FleetModel.from_json(text)


def test_one_history_is_too_few():
    with pytest.raises(InputError, match="too few"):
        learn_fleet(unit(1000), parse_config(WEAR))
