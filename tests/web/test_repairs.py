import json

import pytest

from support.receivers import receiver
from support.servers import free_port, wait_until
from support.web_service import pump_config, serving
from wearline.core.commands import Overhaul
from wearline.core.config.alarms import NotifyConfig
from wearline.web.bodies import OverhaulBody


def change(site, alarm, **body):
    return site.http.post("/api/v1/repairs", json={"alarm_id": alarm.id, "user": "Ada", **body})


def listed(site, **query):
    return [row["alarm_id"] for row in site.http.get("/api/v1/repairs", params=query).json()["rows"]]


def raised(site, asset="p-1"):
    site.feed(asset, 36)
    return next(alarm for alarm in site.service.reader.open_alarms() if alarm.asset == asset)


def test_an_alarm_is_assigned_noted_and_closed_and_the_webhook_hears_each_step(tmp_path):
    port = free_port()
    notify = {"cmms": NotifyConfig(webhook=f"http://127.0.0.1:{port}")}
    config = pump_config(tmp_path).model_copy(update={"notify": notify})
    with serving(config) as site:  # The webhook's receiver is down, so its messages wait in the outbox.
        alarm = raised(site)
        answer = change(site, alarm, assignee="Bo", work_order="WO-17").json()
        assert answer["summary"] == ["p-1: Assigned to Bo. Work order WO-17."]
        for _ in range(2):
            change(site, alarm, comment="Seal ordered", id="once")
        assert change(site, alarm, assignee="Bo").json()["summary"] == ["Nothing changed."]
        assert (listed(site), listed(site, state="closed")) == ([alarm.id], [])
        work = change(site, alarm, verdict="less_worn").json()["work"]
        assert (work["verdict"], work["closed_by"], len(work["notes"])) == ("less_worn", "Ada", 3)
        assert (listed(site), listed(site, state="closed")) == ([], [alarm.id])
        assert [(each.state, each.active) for each in site.service.reader.open_alarms()] == [("acknowledged", True)]
    with receiver(port) as requests, serving(config) as site:
        assert change(site, alarm, reopen=True, assignee="").json()["work"]["assignee"] is None
        wait_until(lambda: any(b'"reopened"' in body for _, body in requests))
    told = [message for _, body in requests if "verdict" in (message := json.loads(body))]
    assert [(each["change"], each["assignee"], each["verdict"], each["comment"]) for each in told] == [
        ("assigned", "Bo", None, None),
        ("noted", "Bo", None, "Seal ordered"),
        ("closed", "Bo", "less_worn", None),
        ("reopened", None, None, None),
    ]
    assert {(each["alarm_id"], each["work_order"], each["user"]) for each in told} == {(alarm.id, "WO-17", "Ada")}


def test_several_alarms_are_acknowledged_at_once_and_await_a_verdict_once_they_end(site):
    first, second, third = (raised(site, asset) for asset in ("p-1", "p-2", "p-3"))
    body = {"alarm_ids": [first.id, second.id, "long gone"], "user": "Ada", "comment": "Known"}
    answer = site.http.post("/api/v1/alarms/acknowledgements", json=body).json()
    assert [(step["asset"], step["comment"]) for step in answer["transitions"]] == [("p-1", "Known"), ("p-2", "Known")]
    assert [alarm.id for alarm in site.service.reader.open_alarms() if alarm.state == "unacknowledged"] == [third.id]
    assert listed(site) == []
    site.service.submit(Overhaul("p-1"))
    assert (listed(site), listed(site, asset="p-2")) == ([first.id], [])
    assert change(site, first, verdict="worn_as_forecast").is_success
    assert listed(site) == []


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ({"alarm_id": "unknown"}, 404, "no alarm 'unknown'"),
        ({"verdict": "broken"}, 422, "worn_as_forecast"),
        ({"verdict": "less_worn", "reopen": True}, 422, "not both"),
        ({"id": "two\nlines"}, 422, "id"),
        ({"comment": "x" * 2001}, 422, "2000"),
    ],
)
def test_a_wrong_change_names_its_cause(site, body, status, words):
    answer = change(site, raised(site), **body)
    assert (answer.status_code, words in answer.json()["detail"]) == (status, True)


@pytest.mark.parametrize("spelling", ["2026-03-14T13:30Z", 1773495000000, "14.03.2026 13:30", "14 Mar 2026 14:30 CET"])
def test_an_overhauls_time_is_spelt_like_a_readings(spelling):
    assert OverhaulBody(asset="p-1", time=spelling).time == 1_773_495_000 * 10**9
