"""The alarm board, driven by made-up forecasts and an injected clock."""

import pytest
from msgspec.structs import replace

from wearline.core.alarms import AlarmKind
from wearline.core.commands import AlarmAction
from wearline.core.config.loading import parse_config
from wearline.core.errors import InputError, NotFoundError, WearlineError
from wearline.core.forecast import Forecast, ParameterForecast, Status
from wearline.core.life import LEVELS, Life
from wearline.core.readings import Quality
from wearline.core.times import DAY, SECOND
from wearline.processors.alarms.board import AlarmBoard

START = 1_772_352_000 * SECOND  # 2026-03-01 08:00
MINUTE = 60 * SECOND
WINDOW = 168.0
OIL = "parameters.oil = {unit = 'bar', limit = 2.5, action = 'Inspect the bearings.'}\n"
WATER = "parameters.water = {limit = 95}\n"
STALE = "alarms.stale_after = '10m'\n"


class Plant:
    """Each step returns what changed, as "kind change"."""

    def __init__(self, settings=OIL):
        self.config = parse_config(f"[types.default]\n{settings}")
        self.board = AlarmBoard(self.config)
        self.now, self.usage, self.journal, self.assets = START, 1000.0, [], {"_pipeline"}
        self.wait(0)

    def note(self, steps):
        self.journal += steps
        return [f"{step.alarm.kind} {step.change}" for step in steps]

    def read(self, left=5000.0, asset="dg-1", heard=("oil",), fault=None, step=24, spread=0.0, **evidence):
        self.usage += step
        life = Life(tuple(left * (1 + spread * (level - 0.5)) for level in LEVELS))
        oil = ParameterForecast("oil", Status.DEGRADING, 2.9, 2.9, 2.5, life, "line", True, 0.8, 0.95, 900.0, 40)
        oil = replace(oil, retro_error=0.04, **evidence)
        forecast = Forecast(
            asset, self.usage, self.now, oil.status, life, "oil", "line", due=START + DAY, parameters=(oil,)
        )
        self.assets.add(asset)
        self.severity, steps = self.board.judge(forecast, heard, {"oil": fault} if fault else {}, WINDOW, self.now)
        return self.note(steps)

    def wait(self, minutes):
        self.now += int(minutes * MINUTE)
        return self.note(self.board.tick(self.now))

    def act(self, action, **details):
        return self.note(self.board.act(AlarmAction("dg-1", action, **details), self.now))

    def broker(self, problem):
        return self.note(self.board.report(AlarmKind.BROKER, problem, self.now))

    def restart(self):
        saved = {asset: self.board.dump(asset) for asset in self.assets}
        self.board = AlarmBoard(self.config)
        for asset, data in saved.items():
            self.board.restore(asset, data)

    def states(self):
        return {alarm.kind.value: alarm.state.value for alarm in self.board.open_alarms()}


def warned(settings=OIL):
    plant = Plant(settings)
    assert plant.read() == []
    assert plant.read(150) == ["limit_approaching raised"]
    return plant


def test_a_life_that_hovers_at_the_window_is_one_alarm():
    plant = Plant()
    changes = [change for left in (200, 167, 169, 167, 169, 167) for change in plant.read(left)]
    assert changes == ["limit_approaching raised"]


def test_a_restart_repeats_nothing_and_the_clear_is_sent():
    plant = warned()
    plant.restart()
    assert plant.wait(1) == plant.read(140) == []
    assert plant.read(5000) == ["limit_approaching cleared"]
    assert plant.journal[0].alarm.id == plant.journal[1].alarm.id


def test_an_alarm_outlasts_silence_and_stale_data_joins_it():
    plant = warned(OIL + STALE)
    assert plant.wait(9) == []
    assert plant.wait(1) == ["stale_data raised"]
    assert plant.wait(600) == []
    assert plant.states() == {"limit_approaching": "unacknowledged", "stale_data": "unacknowledged"}


@pytest.mark.parametrize(("settings", "minutes"), [(STALE, 10), ("", 60)])
def test_a_sensor_that_never_publishes_is_stale(settings, minutes):
    plant = Plant(OIL + WATER + settings)
    changes = [plant.read() + plant.wait(1) for _ in range(minutes)]
    assert changes == [[]] * (minutes - 1) + [["stale_data raised"]]
    assert plant.journal[0].alarm.parameter == "water"
    assert plant.read(heard=["water"]) == ["stale_data cleared"]


def test_a_named_asset_that_never_publishes_is_one_alarm():
    plant = Plant("assets = ['dg-1', 'pump-*']\n" + OIL + WATER + STALE)
    assert plant.wait(10) == ["stale_data raised"]
    assert plant.journal[0].alarm.asset == "dg-1"


def test_data_that_resumes_exactly_at_the_timeout_leaves_no_alarm_active():
    plant = Plant(OIL + STALE)
    plant.read()
    assert plant.wait(10) + plant.read() + plant.wait(0) == ["stale_data raised", "stale_data cleared"]
    plant.now += 10 * MINUTE
    assert plant.read() + plant.wait(0) == []
    assert plant.wait(10) == ["stale_data raised"]


def test_a_lost_broker_is_one_alarm_for_500_assets():
    plant = Plant(OIL + STALE)
    for number in range(500):
        plant.read(asset=f"dg-{number}")
    assert plant.broker("Lost.") + plant.broker("Still lost.") == ["broker_lost raised"]
    assert plant.wait(120) == ["broker_lost escalated"]
    assert plant.broker(None) + plant.wait(9) == ["broker_lost cleared"]
    for number in range(1, 500):
        plant.read(asset=f"dg-{number}")
    assert plant.wait(1) == ["stale_data raised"]
    assert plant.journal[-1].alarm.asset == "dg-0"


def test_our_own_downtime_is_not_the_sensors_silence():
    plant = Plant(OIL + STALE)
    plant.read()
    plant.restart()
    assert plant.wait(600) == plant.wait(9) == []
    assert plant.wait(1) == ["stale_data raised"]


@pytest.mark.parametrize(("every", "timeout"), [(0.1, 5), (10, 30), (480, 1440)])
def test_the_default_timeout_follows_the_rhythm(every, timeout):
    plant = Plant()
    assert not any(plant.wait(every) + plant.read() for _ in range(10))
    assert plant.wait(timeout - 0.01) == []
    assert plant.wait(0.02) == ["stale_data raised"]


def test_a_machine_that_reports_in_shifts_alarms_only_on_its_first_night():
    plant = Plant()
    for _ in range(5):
        for _ in range(96):
            plant.wait(5), plant.read()
        plant.wait(16 * 60)
    assert [step.change for step in plant.journal] == ["raised", "cleared"]


def test_a_silent_asset_is_one_alarm_and_suppresses_its_sensors():
    plant = Plant(OIL + WATER + STALE)
    plant.read(heard=["water"]), plant.wait(0.5), plant.read()
    assert [change for _ in range(60) for change in plant.wait(0.25)] == ["stale_data raised"]
    assert plant.read() + plant.wait(1) == ["stale_data cleared"]
    plant.wait(8), plant.read()
    assert plant.wait(1) == ["stale_data raised"]
    assert plant.wait(10) == ["stale_data raised", "stale_data suppressed"]


def test_the_on_delay_passes_over_a_brief_dip():
    plant = Plant()
    assert not any(plant.read(left, step=1) for left in [900, *[100] * 8, 900, *[100] * 8])
    assert not any(plant.read(100, step=0) for _ in range(20))
    assert plant.read(100, step=1) == ["limit_approaching raised"]


@pytest.mark.parametrize("doubt", [{"monotony": 0.1}, {"wear": 0.05}, {"status": Status.STABLE}])
def test_a_doubtful_forecast_is_gated_but_an_exceedance_is_not(doubt):
    plant = Plant()
    assert not any(plant.read(100, **doubt) for _ in range(5))
    assert plant.read(0, **doubt | {"status": Status.EXCEEDED, "trusted": False}) == ["limit_exceeded raised"]
    assert plant.severity == "critical"


def test_a_forecast_that_fails_its_retrospective_checks_is_gated():
    plant = Plant()
    assert not any(plant.read(100, trusted=False, wear=0.4) for _ in range(5))


def test_a_value_that_hovers_at_its_limit_is_one_alarm():
    plant = Plant()
    assert plant.read(0, status=Status.EXCEEDED, wear=1.01) == ["limit_exceeded raised"]
    assert plant.read(5000, wear=0.98) == plant.read(0, status=Status.EXCEEDED, wear=1.01) == []
    assert plant.read(5000, wear=0.9) == ["limit_exceeded cleared"]


@pytest.mark.parametrize(
    ("model", "trusted", "warns"),
    [("health_index", True, True), ("health_index", False, False), ("hazard", False, True)],
)
def test_a_life_of_the_whole_asset_warns_without_a_limit(model, trusted, warns):
    plant = Plant()
    for usage, left in [(100.0, 900.0), (200.0, 150.0)]:
        life = Life((left,) * len(LEVELS))
        forecast = Forecast("dg-1", usage, START, Status.DEGRADING, life, "oil", model, trusted)
        severity, steps = plant.board.judge(forecast, ["oil"], {}, WINDOW, START)
    assert severity == ("warning" if warns else "none")
    assert all("nearing the end of its life, as oil shows most" in step.alarm.message for step in steps)


def test_the_message_gives_the_evidence():
    plant = Plant()
    plant.read(), plant.read(150, spread=0.8)
    assert plant.journal[0].alarm.message == (
        "dg-1: oil is 2.9 bar and approaching its limit of 2.5 bar. About 150 h left (90 % interval: 96 to 204 h), "
        "due about 2026-03-02 08:00 UTC. The forecast passes its retrospective checks; recent ones were off by "
        "about 0.04 bar. Action: Inspect the bearings."
    )


def test_from_warning_to_overhaul():
    plant = warned()
    assert plant.act("acknowledge", user="ada", comment="Parts ordered") == ["limit_approaching acknowledged"]
    assert (plant.journal[-1].user, plant.journal[-1].comment) == ("ada", "Parts ordered")
    assert plant.act("acknowledge") == []
    assert plant.read(40) == ["limit_approaching worsened"]
    assert plant.states() == {"limit_approaching": "unacknowledged"}
    assert plant.read(0, status=Status.EXCEEDED) == ["limit_exceeded raised", "limit_approaching suppressed"]
    plant.note(plant.board.overhauled("dg-1", None, plant.now))
    assert plant.states() == {"limit_exceeded": "returned"}
    assert plant.board.severity("dg-1") == "none"
    plant.act("acknowledge")
    assert plant.states() == {}
    assert len({step.id for step in plant.journal}) == len({step.time for step in plant.journal}) == len(plant.journal)


def test_an_unacknowledged_critical_alarm_escalates_once_even_across_a_restart():
    plant = warned()
    assert plant.wait(60) == []
    plant.read(40), plant.wait(14), plant.restart()
    assert plant.wait(1) == ["limit_approaching escalated"]
    assert plant.wait(60) == []


def test_a_shelved_alarm_comes_back_only_if_it_still_holds():
    plant = warned()
    plant.act("shelve", until=plant.now + 30 * MINUTE)
    plant.read(40), plant.restart()
    assert plant.wait(29) == [] and plant.states() == {"limit_approaching": "shelved"}
    assert plant.wait(1) == ["limit_approaching unshelved"]
    assert plant.states() == {"limit_approaching": "unacknowledged"}
    plant.act("shelve", until=plant.now + 30 * MINUTE), plant.read(5000), plant.wait(30)
    assert plant.states() == {}


def test_an_asset_out_of_service_silences_alarms_to_come():
    plant = Plant()
    plant.read(), plant.act("remove_from_service"), plant.restart(), plant.read(40)
    assert plant.wait(60) == []
    assert set(plant.states().values()) == {"out_of_service"}
    plant.act("return_to_service")
    assert plant.states() == {"limit_approaching": "unacknowledged"}


def test_wrong_actions_are_refused_and_change_nothing():
    plant = warned()
    with pytest.raises(NotFoundError, match="no open alarm"):
        plant.act("acknowledge", alarm_id="nonesuch")
    with pytest.raises(InputError, match="future"):
        plant.act("shelve", until=plant.now)
    with pytest.raises(InputError, match="90 days"):
        plant.act("shelve", until=plant.now + 91 * DAY)
    with pytest.raises(InputError, match="comment"):
        plant.act("acknowledge", comment="x" * 2001)
    assert plant.states() == {"limit_approaching": "unacknowledged"}


def test_a_sensor_fault_must_last_and_is_no_wear_alarm():
    plant = Plant()
    bad = Quality.INVALID
    assert not any(plant.read(fault=fault) for fault in (bad, bad, None, bad, Quality.OUTLIER, bad))
    assert plant.read(fault=bad) == ["sensor_fault raised"]
    assert plant.severity == "none"
    assert [plant.read() for _ in range(3)] == [[], [], ["sensor_fault cleared"]]


def test_accelerating_wear_warns_before_the_window():
    plant = Plant()
    plant.read()
    assert plant.read(300, accelerating=True) == ["wear_accelerating raised"]
    assert plant.read(100, trusted=False, wear=0.55) == []
    assert plant.read(30, trusted=False, wear=0.55) == ["limit_approaching raised"]
    assert plant.severity == "critical"
    assert plant.read(5000) == ["limit_approaching cleared", "wear_accelerating cleared"]


def test_a_short_record_warns_only_when_most_of_the_allowance_is_gone():
    plant = Plant()
    assert not any(plant.read(100, span=WINDOW, wear=0.7) for _ in range(5))
    assert plant.read(100, span=WINDOW, wear=0.8) == ["limit_approaching raised"]


def test_an_alarm_ends_when_its_parameter_leaves_the_configuration():
    plant = warned()
    plant.config = Plant(WATER).config
    plant.restart()
    assert plant.wait(0) == ["limit_approaching cleared"]


def test_ids_do_not_depend_on_the_clock():
    early, late = Plant(), Plant()
    late.now += DAY
    for plant in (early, late):
        plant.read(), plant.read(150), plant.read(40)
    assert [step.id for step in early.journal] == [step.id for step in late.journal] != []


def test_newer_state_is_refused():
    with pytest.raises(WearlineError, match="newer"):
        Plant().board.restore("dg-1", b"\x02")
