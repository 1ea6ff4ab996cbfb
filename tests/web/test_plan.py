import csv
import json
from datetime import date, timedelta

import pytest
from icalendar import Calendar

from support.cli import wearline
from support.servers import free_port
from support.web_service import serving
from wearline.core import load_config

ODD = '=1+1, "north";<b>'
CONFIG = """
plant = {{ name = "Harbour <works>", timezone = "Pacific/Kiritimati" }}
mqtt.listen = "127.0.0.1:{}"
http.listen = "127.0.0.1:{}"
assets.soon = {{ site = "North/Hall 1", name = "Feed pump" }}
assets.later.site = "South"
assets.scrapped.retired = true
[types.default]
warn_within = 100
action = "Renew the seal."
parameters.pressure = {{ unit = "bar", nominal = 4.5, limit = 2.5 }}
"""


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """Each asset is used 240 h a day, and has run for 350 h."""
    file = tmp_path_factory.mktemp("plan") / "wearline.toml"
    file.write_text(CONFIG.format(free_port(), free_port()))
    with serving(load_config(file)) as site:
        for asset, life in (("soon", 700), ("later", 4000), (ODD, 300), ("scrapped", 400)):
            site.feed(asset, 36, life)
        site.feed("new", 1)
        site.file = file
        yield site


def plan(plant, **query):
    return plant.http.get("/api/v1/plan", params=query).raise_for_status().json()


def test_the_route_gives_the_rows_of_the_command(plant):
    options = ["--horizon", 50, "--planned-cost", 1, "--unplanned-cost", 9, "--series", "line=soon,later"]
    query = {"horizon": 50, "planned_cost": 1, "unplanned_cost": 9, "series": "line=soon,later"}
    for given, asked in (([], {}), (options, query), (["--site", "north"], {"site": "north"})):
        assert plan(plant, **asked) == json.loads(wearline("plan", "-c", plant.file, "--format", "json", *given).stdout)
    assert [row["asset"] for row in plan(plant)] == [ODD, "soon", "later", "new"]
    [row] = plan(plant, site="North")
    assert row["name"] == "Feed pump" and row["due_low"] <= row["due"] <= row["due_high"]


def test_dates_are_days_of_the_plants_calendar(plant):
    reading = plant.service.reader.forecast("soon").time
    day = date(1970, 1, 1) + timedelta(hours=reading // (3600 * 10**9) + 14)
    assert plan(plant, site="North")[0]["as_of"] == day.isoformat()


def test_a_shutdown_lists_what_may_not_last(plant):
    def answers(days):
        shutdown = date.fromisoformat(plan(plant, site="North")[0]["due"]) + timedelta(days=days)
        return {row["asset"]: row["lasts"] for row in plan(plant, shutdown=shutdown.isoformat())}

    assert {asset for asset, lasts in answers(2).items() if lasts == "no"} == {ODD, "soon"}
    assert answers(-5) == {ODD: "no", "new": "unknown"}
    assert answers(100)["later"] == "no"


def test_the_plan_is_exported_with_names_as_text(plant, tmp_path):
    table = list(csv.DictReader(plant.http.get("/api/v1/plan?format=csv").text.splitlines()))
    assert table[0]["asset"] == f"'{ODD}"
    wearline("plan", "-c", plant.file, "--calendar", tmp_path / "plan.ics")
    served, written = (
        Calendar.from_ical(data).walk("VEVENT")
        for data in (plant.http.get("/api/v1/plan?format=ics").content, (tmp_path / "plan.ics").read_bytes())
    )
    assert [event["uid"] for event in served] == [event["uid"] for event in written]
    assert [(event["summary"].split(":")[0], event.start.isoformat()) for event in served] == [
        (row["name"] or row["asset"], row["due"]) for row in plan(plant) if row["due"]
    ]


@pytest.mark.parametrize(
    ("route", "words"),
    [
        ("plan?shutdown=soon", "shutdown"),
        ("plan?shutdown=9999-01-01", "year 9999"),
        ("plan?horizon=nan", "horizon"),
        ("plan?planned_cost=1", "both"),
        ("plan?series=x%3Dsoom", "Did you mean 'soon'"),
        ("report?since=2200-01-01", "in the past"),
        ("report?days_ahead=0", "days_ahead"),
    ],
)
def test_a_wrong_question_names_its_cause(plant, route, words):
    answer = plant.http.get(f"/api/v1/{route}")
    assert (answer.status_code, words in answer.json()["detail"]) == (422, True)


def test_the_report_is_self_contained_and_keeps_names_as_text(plant, tmp_path):
    printed = wearline("report", "-c", plant.file, "-o", tmp_path / "report.html").stdout
    assert "Assets: 4. Past a limit: 1." in printed
    for page in (plant.http.get("/api/v1/report").text, (tmp_path / "report.html").read_text()):
        assert "Harbour &lt;works&gt;" in page and "&lt;b&gt;" in page and ODD not in page
        assert "Feed pump (soon)" in page and "Renew the seal." in page and "scrapped" not in page
        assert "+14" in page and not any(word in page for word in ("src=", "href=", "url(", "<script"))
    assert "Feed pump" not in plant.http.get("/api/v1/report?site=South").text
