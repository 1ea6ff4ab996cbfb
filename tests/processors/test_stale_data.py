"""Assets and sensors that stop reporting."""

import pytest

from support.plant import MINUTE, OIL, STALE, WATER, Plant, warned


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
def test_the_default_timeout_follows_the_interval(every, timeout):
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
