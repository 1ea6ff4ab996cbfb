"""The scorecard and the sibling band, on a store whose forecasts are made up so that each figure is known."""

from math import inf

import pytest
from msgspec.structs import replace

from wearline.core import (
    Event,
    EventKind,
    Forecast,
    Life,
    Measurement,
    Outcome,
    Quality,
    Severity,
    Status,
    parse_config,
)
from wearline.core.life import LEVELS, SPENT
from wearline.core.times import HOUR
from wearline.service.fleet.scorecard import scorecards
from wearline.service.fleet.siblings import compare_with_siblings
from wearline.storage.reader import StoreReader
from wearline.storage.store import Store

PUMPS = "[types.default]\nwarn_within = 100\nparameters.wear = {nominal = 0, limit = 1}\n"


def life(asset, length, until, *, bias=1.0, alarm_from=inf, meter=0, model="line"):
    """Straight wear, read each hour. Each forecast is `bias` times the truth, with an interval of 18 % either way."""
    outcome = Outcome()
    for age in range(1, until + 1):
        usage, left = float(meter + age), bias * (length - age)
        forecast = Life(tuple(left * (0.8 + 0.4 * level) for level in LEVELS)) if left > 0 else SPENT
        status, alarm = Status.DEGRADING if left > 0 else Status.EXCEEDED, "warning" if age >= alarm_from else "none"
        time = int(usage) * HOUR
        outcome.measurements.append(
            Measurement(asset=asset, parameter="wear", time=time, usage=usage, value=age / length, quality=Quality.GOOD)
        )
        outcome.forecasts.append(Forecast(asset, usage, time, status, forecast, "wear", model, alarm=Severity(alarm)))
    return outcome


def overhaul(asset, usage, **facts):
    return Outcome(events=[Event(asset, EventKind.OVERHAUL, 10**6 * HOUR + usage, float(usage), "Overhauled", **facts)])


@pytest.fixture
def plant(tmp_path):
    config = parse_config(PUMPS, folder=tmp_path)
    with Store(config.storage) as store, StoreReader(config.storage) as reader:

        def holding(*outcomes):
            for outcome in outcomes:
                store.commit(outcome, {})
            return reader, config

        yield holding


def test_each_figure_of_the_scorecard(plant):
    (card,) = scorecards(
        *plant(
            life("timely", 1000, 1010, bias=1.1, alarm_from=877),
            overhaul("timely", 1010),
            life("timely", 2000, 2005, bias=1.1, alarm_from=1903, meter=1010, model="fleet"),
            life("broke", 1600, 800),
            overhaul("broke", 800, failed=True),
            life("planned", 1000, 900, alarm_from=850),
            overhaul("planned", 900),
            life("false", 5000, 1000, alarm_from=200),
            life("quiet", 5000, 1000),
            overhaul("quiet", 500, failed=True, undone=True),
        )
    )
    row = card.row()
    ours = row["wearline"]
    assert (ours["scored_lives"], row["planned_repairs"], len(row["lives"])) == (3, 1, 5)
    assert (ours["timely"], ours["missed"], ours["false_alarms"], ours["lead_time"]) == (2, 1, 1, 110)
    assert (ours["coverage"], ours["relative_error"]) == pytest.approx((8 / 12, 0.1))
    assert row["baseline"]["relative_error"] == pytest.approx(0, abs=1e-6)
    assert (row["with_fleet"]["scored_lives"], row["solo"]["scored_lives"]) == (1, 2)
    ends = {(one["asset"], one["number"]): (one["ending"], one["length"], one["lead_time"]) for one in row["lives"]}
    assert ends["timely", 1] == ("failure", 1000, 123) and ends["timely", 2] == ("failure", 2000, 97)
    assert ends["broke", 1] == ("failure", 800, None) and ends["false", 1][0] == "running"


def test_the_old_lifes_alarm_is_not_charged_to_the_life_after_a_detected_overhaul(plant):
    old, new = life("a", 1000, 1010, alarm_from=900), life("a", 1000, 1005, alarm_from=900, meter=1010)
    new.forecasts[:4] = [replace(old.forecasts[-1], usage=one.usage, time=one.time) for one in new.forecasts[:4]]
    (card,) = scorecards(*plant(old, overhaul("a", 1011, detected=True), new))
    ours = card.row()["wearline"]
    assert (ours["scored_lives"], ours["timely"], ours["false_alarms"]) == (2, 2, 0)


def test_a_plant_with_no_finished_life_has_no_figures(plant):
    (card,) = scorecards(*plant(life("young", 1000, 50)))
    assert card.row()["lives"] == [] and card.row()["wearline"]["coverage"] is None


@pytest.mark.parametrize(("length", "standing"), [(500, "above"), (1000, "within"), (3000, "below")])
def test_an_asset_is_placed_against_the_band_of_its_siblings(plant, length, standing):
    siblings = [life(f"p{other}", other, other + 5) for other in (800, 900, 1100, 1200)]
    own = [life("own", 1000, 300), overhaul("own", 300), life("own", length, 400, meter=300)]
    (band,) = compare_with_siblings(*plant(*siblings, *own), "own")["parameters"]
    assert band["standing"] == standing and band["own"][-1] == pytest.approx((400, 400 / length))
    assert max(band["lives"]) == 5 and band["lives"][-1] == 4 and band["low"][-1] >= 1


def test_one_sibling_makes_no_band(plant):
    assert compare_with_siblings(*plant(life("a", 1000, 50), life("b", 1000, 50)), "a")["parameters"] == []
