import json

import numpy as np
import pandas as pd
import pytest

from support.cli import wearline
from wearline.core import InputError, parse_config
from wearline.core.life import Life
from wearline.models.fleet import FleetModel
from wearline.models.fleet.position import Position
from wearline.processors import learn_fleet, load_fleet, replay

WEAR = "types.default.parameters.wear = {nominal = 0, limit = 1}"


def unit(life, until=1.1, name=None):
    hours = np.arange(0, until * life, life / 50)
    share = hours / life
    wear = 0.3 * share + 0.7 * share**4 + np.random.default_rng(int(life)).normal(0, 0.004, len(hours))
    return pd.DataFrame({"asset": name or f"u{life}", "usage": hours, "wear": wear})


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


@pytest.fixture(scope="module")
def six():
    return learn_fleet(pd.concat(map(unit, (800, 900, 950, 1050, 1100, 1200))), parse_config(WEAR))


def test_a_model_survives_its_file_to_the_last_digit(six):
    config, reread = parse_config(WEAR), FleetModel.from_json(six.to_json())
    assert reread.fingerprint == six.fingerprint
    pd.testing.assert_frame_equal(replay(unit(1000), config, reread), replay(unit(1000), config, six), check_exact=True)


def test_the_course_alone_finds_the_share_of_life_used(six):
    usage, wear = unit(1000, until=0.61)[["usage", "wear"]].to_numpy().T.copy()
    course = six.types["default"].parameters["wear"].course
    life = Life(tuple(np.exp(course.log_lives(Position(usage, wear, np.ones(len(wear)), wear[-1], 0.0, np.inf)))))
    assert 300 < life.low < 400 < life.high < 500


def test_records_that_begin_in_midlife_are_learnt_from_and_forecast():
    config, late = parse_config(WEAR), [unit(life).iloc[40:] for life in (850, 1020, 1150)]
    fleet = learn_fleet(pd.concat([*map(unit, (800, 900, 1100, 1200)), *late]), config)
    assert fleet.types["default"].parameters["wear"].typical_life == pytest.approx(1000, rel=0.05)
    assert last(unit(1000, until=0.91).iloc[40:], config, fleet).rul == pytest.approx(100, rel=0.2)


def test_a_type_with_a_load_is_sharpened_in_equivalent_usage():
    config = parse_config(WEAR + '\ntypes.default.load = {condition = "load", lives = [[1, 1000], [2, 250]]}')

    def loaded(life, load, **options):
        return unit(life, **options).assign(usage=lambda frame: frame.usage / load**2, load=load)

    fleet = learn_fleet(pd.concat([loaded(900, 1), loaded(950, 2), loaded(1050, 1), loaded(1100, 2)]), config)
    light, heavy = (last(loaded(1000, load, until=0.31), config, fleet) for load in (1, 2))
    assert light.model == heavy.model == "fleet"
    assert (light.rul, heavy.rul) == pytest.approx((700, 175), rel=0.1)


def test_parameters_with_limits_are_ranked_too():
    config = parse_config(WEAR + "\ntypes.default.parameters.hum = {nominal = 0, limit = 50}")
    history = pd.concat(map(unit, (900, 1000, 1100)))
    history["hum"] = np.random.default_rng(0).normal(size=len(history))
    wear, hum = learn_fleet(history, config).types["default"].ranking
    assert (wear.sensor, wear.monotonicity) == ("wear", 1) and hum.monotonicity < 0.5


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        (WEAR.replace("nominal = 0", "nominal = 0.1"), "wear.nominal was 0.0, and it is now 0.1"),
        (WEAR.replace("nominal = 0, ", ""), "it is now left out"),
        (WEAR + "\ntypes.default.usage_unit = 'km'", 'usage_unit was "h", and it is now "km"'),
        (WEAR + "\ntypes.default.load = {condition = 'q', lives = [[1, 9], [2, 5]]}", "load was left out"),
    ],
)
def test_a_model_learnt_with_other_settings_is_refused(six, tmp_path, changed, cause):
    (tmp_path / "f.json").write_text(six.to_json())
    assert load_fleet(parse_config(WEAR + "\ntypes.default.warn_within = 5"), tmp_path / "f.json")
    with pytest.raises(InputError, match=cause):
        load_fleet(parse_config(changed), tmp_path / "f.json")


def lead_time(frame, window, fleet=None):
    rows = replay(frame, parse_config(f"{WEAR}\ntypes.default.warn_within = {window}"), fleet)
    return frame.usage[frame.wear >= 1].min() - rows.usage[rows.alarm != "none"].min()


def test_the_fleet_vouches_for_a_record_too_short_to_alarm_alone(six):
    assert lead_time(unit(1000), 480) < 150 and 350 < lead_time(unit(1000), 480, six) < 600


def test_the_fleet_does_not_hide_a_failure_of_a_new_kind(six):
    broken = unit(1000, until=0.6)
    broken["wear"] += (np.maximum(broken.usage - 300, 0) / 250) ** 3
    assert lead_time(broken, 150, six) >= lead_time(broken, 150) > 0


def test_a_healthy_asset_outlives_its_fleet_in_peace(six):
    healthy = unit(4000).assign(wear=lambda frame: np.random.default_rng(0).normal(0.1, 0.02, len(frame)))
    rows = replay(healthy, parse_config(WEAR + "\ntypes.default.warn_within = 300"), six)
    assert set(rows.alarm) == {"none"} and rows.unlike_fleet.iloc[-1]


def test_the_fleet_does_not_vouch_for_a_swing_faster_than_any_of_its_lives(six):
    hours = np.arange(0.0, 600, 4)
    swing = pd.DataFrame({"asset": "a", "usage": hours, "wear": 0.25 - 0.25 * np.cos(2 * np.pi * hours / 600)})
    rows = replay(swing, parse_config(WEAR + "\ntypes.default.warn_within = 300"), six)
    assert ((rows.model == "fleet") & rows.trusted & (rows.health < 0.8) & (rows.rul < 300)).any()
    assert set(rows.alarm) == {"none"}
