import numpy as np
import pandas as pd

from support.fleets import WEAR, knee, unit
from wearline.core import parse_config
from wearline.processors.fleets.adoption import decide
from wearline.processors.fleets.learning import TypeHistories, type_histories

LIVES = (800, 870, 930, 1010, 1060, 1130, 1200, 1260)


def lives_of(units, settings=WEAR, ends=None):
    return type_histories(pd.concat(units), parse_config(settings), ends, ())["default"]


def usage_seen(units):
    return {frame.asset.iloc[0]: frame.usage.max() for frame in units}


def test_a_model_that_knows_the_knee_beats_the_solo_forecasts():
    decision = decide(lives_of(unit(life, course=knee) for life in LIVES), None)
    assert decision.adopt and decision.tested == 8 and decision.candidate_loss < 0.3 * decision.present_loss


def test_a_young_fleet_is_tested_on_the_levels_that_its_assets_have_reached():
    decision = decide(lives_of(unit(life, until=0.85) for life in LIVES), None)
    assert decision.adopt and decision.tested == 8


def test_a_model_replaces_one_that_had_not_seen_the_knee_but_not_its_own_equal():
    units = [unit(life, course=knee) for life in LIVES]
    assert decide(lives_of(units), usage_seen([frame[frame.usage < 550] for frame in units])).adopt
    again = decide(lives_of(units), usage_seen(units))
    assert not again.adopt and not again.withdraw and "by the present model" in again.reason


def test_a_model_that_is_worse_than_the_solo_forecasts_is_refused_and_withdrawn(monkeypatch):
    misleading = lives_of(unit(life, course=lambda share: share**0.4) for life in LIVES).learn()
    monkeypatch.setattr(TypeHistories, "learn", lambda *_, **__: misleading)
    units = [unit(life, course=lambda share: share) for life in LIVES]
    decision = decide(lives_of(units), usage_seen(units))
    assert not decision.adopt and decision.withdraw


def test_a_healthy_fleet_gets_no_model():
    decision = decide(lives_of(unit(life, course=lambda share: 0 * share + 0.1, noise=0.02) for life in LIVES), None)
    assert not decision.adopt and "Fewer than 3 lives" in decision.reason


def test_the_lives_of_a_single_asset_are_left_out_one_by_one():
    starts = np.cumsum([0, *LIVES[:4]]) * 1.1
    lives = [unit(life, name="only", course=knee) for life in LIVES[:5]]
    assert decide(
        lives_of(one.assign(usage=one.usage + start) for one, start in zip(lives, starts, strict=True)), None
    ).adopt


def test_a_health_index_is_tested_too():
    units = [unit(life, until=1.0).assign(other=lambda frame: -2 * frame.wear) for life in LIVES]
    ends = {f"u{life}": life for life in LIVES}
    decision = decide(lives_of(units, "types.default.parameters = {wear = {}, other = {}}", ends), None)
    assert decision.adopt and decision.candidate_loss < 0.1
