import json

import numpy as np
import pandas as pd
import pytest

from support.cli import wearline
from support.fleets import WEAR, knee, unit
from wearline.core import InputError, parse_config
from wearline.models.fleet import FleetModel
from wearline.models.fleet.parameter import MOST_CURVES, ParameterFleet
from wearline.models.wear import WearSettings, WearTracker
from wearline.processors import learn_fleet, load_fleet, replay


def last(frame, config, fleet=None):
    return replay(frame, config, fleet).iloc[-1]


@pytest.mark.parametrize("lives", [(900, 1100), (800, 900, 950, 1050, 1100, 1200)])
def test_even_two_histories_foresee_the_wear_out(lives):
    config, young = parse_config(WEAR), unit(1000, until=0.3)
    pooled = last(young, config, learn_fleet(pd.concat(map(unit, lives)), config))
    assert pooled.rul_low < 720 < pooled.rul_high and pooled.model == "fleet"
    assert abs(pooled.rul - 720) < 0.25 * abs(last(young, config).rul - 720)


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
    stored = json.loads(out.read_text())
    for text, cause in [(json.dumps(stored | {"version": 3}), "upgrade"), (out.read_text()[:-9], "not a whole")]:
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


@pytest.mark.parametrize("limit", [0.5, 0.8, 0.97, 1.05, 1.2])
@pytest.mark.parametrize("where", ["types.default", "assets.u1000"])
def test_another_limit_keeps_what_the_fleet_has_learnt(six, tmp_path, limit, where):
    (tmp_path / "f.json").write_text(six.to_json())
    own = f"{WEAR}\nassets.u1000.parameters.wear.limit = {limit}"
    config = parse_config(WEAR.replace("limit = 1", f"limit = {limit}") if where == "types.default" else own)
    whole = unit(1000, until=1.3, noise=0)
    forecast = last(unit(1000, until=0.41), config, load_fleet(config, tmp_path / "f.json"))
    assert forecast.model == "fleet"
    assert forecast.rul == pytest.approx(np.interp(limit, whole.wear, whole.usage) - 400, rel=0.12)


def test_lives_that_ended_at_their_own_limits_teach_the_types_limit():
    lives = (800, 900, 950, 1050, 1100, 1200)
    own = "".join(f"\nassets.u{life}.parameters.wear.limit = 0.6" for life in lives[::2])
    fleet = learn_fleet(
        pd.concat(unit(life, 0.85 if life in lives[::2] else 1.1) for life in lives), parse_config(WEAR + own)
    )
    assert last(unit(1000, until=0.41), parse_config(WEAR), fleet).rul == pytest.approx(600, rel=0.12)


def test_a_forecast_does_not_depend_on_units_or_direction(six):
    def converted(frame):
        return frame.assign(usage=frame.usage * 3600, wear=50 - 8 * frame.wear)

    config = parse_config("types.default.parameters.wear = {nominal = 50, limit = 42}\ntypes.default.usage_unit = 's'")
    fleet = learn_fleet(converted(pd.concat(map(unit, (800, 900, 950, 1050, 1100, 1200)))), config)
    young = unit(1000, until=0.5)
    assert last(converted(young), config, fleet).rul / 3600 == pytest.approx(
        last(young, parse_config(WEAR), six).rul, 0.01
    )


def test_a_fleet_in_which_nothing_has_failed_shows_the_knee():
    ages = {800: 0.9, 900: 0.5, 950: 0.93, 1050: 0.35, 1100: 0.88, 1200: 0.65}
    config = parse_config(WEAR)
    fleet = learn_fleet(pd.concat(unit(life, until, course=knee) for life, until in ages.items()), config)
    forecast = last(unit(1000, until=0.51, course=knee), config, fleet)
    assert fleet.types["default"].failed == 0 and forecast.rul_low < 500 < forecast.rul_high < 1200


def test_a_young_units_curve_is_completed_by_its_older_siblings():
    history = pd.concat([unit(1000, until=0.5, course=knee), *(unit(life, course=knee) for life in (800, 900, 1150))])
    curves = learn_fleet(history, parse_config(WEAR)).types["default"].parameters["wear"].curves
    (young,) = (curve for curve in curves if not curve.failed)
    assert young.usage[-1] == pytest.approx(1000, rel=0.15)


def test_siblings_that_fail_in_other_ways_do_not_override_a_long_straight_record():
    def straight(share):
        return share

    def avalanche(share):
        return 0.15 * share / np.maximum(1.15 - share, 0.05)

    config = parse_config(WEAR)
    others = [unit(1100, 0.9, course=straight), unit(1300, 0.75), unit(1250, 0.8)]
    fleet = learn_fleet(pd.concat([*others, *(unit(life, course=avalanche) for life in (480, 520))]), config)
    forecast = last(unit(1000, until=0.85, course=straight), config, fleet)
    assert forecast.rul == pytest.approx(160, rel=0.2) and forecast.rul_low < 160 < forecast.rul_high


@pytest.mark.parametrize("change", [{"unread": 1e300}, {"known": 0}, {"doubt": 1e300}, {"noise": 1e300}])
def test_absurd_numbers_in_a_curve_still_give_an_ordered_forecast(six, change):
    stored = json.loads(six.to_json())
    stored["types"]["default"]["parameters"]["wear"]["curves"][0] |= change
    forecast = last(unit(1000, until=0.5), parse_config(WEAR), FleetModel.from_json(json.dumps(stored)))
    assert 0 < forecast.rul_low < forecast.rul < forecast.rul_high


def test_a_few_abrupt_failures_give_a_life_by_age():
    def abrupt(share):
        return 1.5 * (share >= 1)

    config = parse_config(WEAR)
    fleet = learn_fleet(pd.concat(unit(life, course=abrupt, noise=0.03) for life in (700, 1000, 1300)), config)
    forecast = last(unit(1100, until=0.41, course=abrupt, noise=0.03), config, fleet)
    assert forecast.rul_low < 660 < forecast.rul_high and 330 < forecast.rul < 1320


def test_a_failure_ends_only_the_life_of_the_parameter_that_caused_it():
    config = parse_config(WEAR + "\ntypes.default.parameters.slow = {nominal = 0, limit = 1}")
    history = pd.concat(
        unit(life).assign(slow=lambda frame, life=life: 0.6 * frame.usage / life) for life in (900, 1000, 1100)
    )
    learnt = learn_fleet(history, config).types["default"].parameters
    assert learnt["wear"].typical_life == pytest.approx(1000, rel=0.05)
    assert learnt["slow"].typical_life == pytest.approx(1000 / 0.6, rel=0.2)


def test_an_asset_is_not_its_own_sibling():
    config, young = parse_config(WEAR), unit(1000, until=0.5)
    learnt = learn_fleet(pd.concat([young, *map(unit, (800, 900, 1100))]), config).types["default"].parameters["wear"]
    without = ParameterFleet(**dict(learnt) | {"curves": tuple(one for one in learnt.curves if one.asset != "u1000")})
    tracker = WearTracker(WearSettings(nominal=0, limit=1))
    for usage, wear in young[["usage", "wear"]].to_numpy():
        tracker.learn(usage, wear)
    own, stranger = (learnt.life(tracker, tracker.forecast(), name) for name in ("u1000", "another"))
    assert own.life.quantiles == pytest.approx(without.life(tracker, tracker.forecast()).life.quantiles)
    assert own.life.quantiles != pytest.approx(stranger.life.quantiles)


def test_a_large_fleet_keeps_a_fair_sample_of_its_curves():
    lives = np.linspace(700, 1400, 90).round().astype(int)
    learnt = learn_fleet(pd.concat(unit(life).iloc[::3] for life in lives), parse_config(WEAR)).types["default"]
    kept = learnt.parameters["wear"].table.lives
    assert len(kept) == MOST_CURVES and kept.mean() == pytest.approx(lives.mean(), rel=0.02)


def test_records_that_begin_in_midlife_are_learnt_from_and_forecast():
    config, late = parse_config(WEAR), [unit(life).iloc[40:] for life in (850, 1020, 1150)]
    fleet = learn_fleet(pd.concat([*map(unit, (800, 900, 1100, 1200)), *late]), config)
    assert fleet.types["default"].parameters["wear"].typical_life == pytest.approx(1000, rel=0.05)
    assert last(unit(1000, until=0.91).iloc[40:], config, fleet).rul == pytest.approx(100, rel=0.2)


def test_a_type_with_a_load_is_pooled_in_equivalent_usage():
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
    assert lead_time(unit(1000), 480) < 250 and 350 < lead_time(unit(1000), 480, six) < 600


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
