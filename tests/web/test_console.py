import csv
import json
import shlex
import subprocess
import time

import pytest
from playwright.sync_api import expect

from support.browser import chart_of, drawn, press
from support.pipeline import publish
from support.servers import require, wait_until
from support.web_service import pump_config, serving
from wearline.core import Reading
from wearline.core.commands import Overhaul
from wearline.core.config.sources import SourceConfig
from wearline.core.times import DAY, to_iso


def test_a_reading_travels_from_mqtt_to_the_chart(site, page):
    require("mosquitto_pub")
    page.goto(site.url)
    command = shlex.split(page.locator("pre").inner_text())
    subprocess.run(command, check=True)
    page.get_by_role("link", name="pump-1").click()
    wait_until(lambda: drawn(page) == [4.5])
    subprocess.run([*command[:-1], json.dumps({"usage": 110, "pressure": 4.47})], check=True)
    wait_until(lambda: drawn(page) == [4.5, 4.47])
    expect(page.get_by_text("4.47 bar")).to_be_visible()


def test_an_alarm_is_acknowledged_by_keyboard_and_then_shelved(site, page):
    site.feed("p-1", 36)
    page.goto(site.url)
    expect(page).to_have_title("(1) Fleet · Wearline")
    page.keyboard.press("2")
    page.get_by_role("button", name="Acknowledge").press("Enter")
    expect(page).to_have_title("Alarms · Wearline")
    assert [alarm.state for alarm in site.service.reader.open_alarms()] == ["acknowledged"]
    press(page, "Details")
    press(page, "Shelve")
    page.get_by_label("Reason").fill("<b>parts ordered</b>")
    press(page.get_by_role("dialog"), "Shelve")
    expect(page.get_by_role("button", name="Unshelve")).to_be_visible()
    expect(page.get_by_text("<b>parts ordered</b>")).to_be_visible()


def test_the_fleet_is_ordered_searched_and_filtered(site, page):
    odd = "<img src=x>/#?&%"
    for asset, life in (("a-calm", 2000), (odd, 800), ("z-urgent", 400)):
        site.feed(asset, 36, life)
    page.goto(site.url)
    names = page.locator("td.name a")
    expect(names).to_have_text(["z-urgent", odd, "a-calm"])
    page.get_by_role("button", name="1 Critical").or_(page.get_by_role("button", name="1 Warning")).click()
    expect(names).to_have_text(["z-urgent"])
    page.get_by_role("button", name="All assets").click()
    page.get_by_label("Search").fill("IMG")
    expect(names).to_have_text([odd])
    names.click()
    expect(page.get_by_role("heading", level=1)).to_have_text(odd)
    wait_until(lambda: len(drawn(page)) == 36)


def test_a_chart_zooms_changes_axis_and_exports(site, page):
    readings = site.feed("p-1", 30)
    page.goto(f"{site.url}/#/asset?name=p-1")
    wait_until(lambda: len(drawn(page)) == 30)
    with page.expect_download() as download:
        press(page, "Export p-1 pressure as CSV")
    assert len(download.value.path().read_text().splitlines()) == 31
    press(page, "Zoom in")
    wait_until(lambda: 0 < len(drawn(page)) < 30)
    page.get_by_label("Horizontal axis").select_option("date")
    wait_until(lambda: chart_of(page, "Reading", "plot.data[0][0]") == readings[0].time // 10**6)


def test_dragging_across_a_chart_zooms_on_a_wall_screen(site, page):
    site.feed("p-1", 30)
    page.set_viewport_size({"width": 3840, "height": 2160})
    page.goto(f"{site.url}/#/asset?name=p-1")
    wait_until(lambda: len(drawn(page)) == 30)
    box = page.locator(".u-over").first.bounding_box()
    page.mouse.move(box["x"] + 0.1 * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 50, steps=4)
    page.mouse.up()
    wait_until(lambda: 0 < len(drawn(page)) < 30)
    assert page.evaluate("document.documentElement.scrollWidth") == 3840


def test_a_reading_and_an_overhaul_are_recorded_by_hand(site, page):
    site.feed("p-1", 20)
    page.goto(f"{site.url}/#/asset?name=p-1")
    press(page, "Add reading")
    page.get_by_label("Usage (h)").fill("200")
    page.get_by_label("pressure (bar)").fill("3.51")
    press(page, "Add")
    expect(page.get_by_text("3.51 bar")).to_be_visible()
    press(page, "Record overhaul")
    page.get_by_label("Cause").select_option("A failure")
    press(page, "Record")
    expect(page.get_by_text("over 1 finished life")).to_be_visible()
    assert [(each.usage, each.failed) for each in site.service.reader.events("p-1") if each.kind == "overhaul"] == [
        (200, True)
    ]


def test_planned_work_tells_nothing_of_coverage(site, page):
    site.feed("p-1", 20)
    site.service.submit(Overhaul("p-1"))
    page.goto(f"{site.url}/#/asset?name=p-1")
    expect(page.get_by_text("Coverage is measured once a life has ended")).to_be_visible()


def test_the_fleet_is_sorted_and_exported(site, page):
    for asset, life in (("=a", 2000), ("b", 400), ("c", 800)):
        site.feed(asset, 30, life)
    page.goto(site.url)
    press(page, "Asset")
    expect(page.locator("td.name a")).to_have_text(["=a", "b", "c"])
    for _ in range(2):
        press(page, "Life left, 90 % interval")
    expect(page.locator("td.name a")).to_have_text(["=a", "c", "b"])
    with page.expect_download() as download:
        press(page, "Export the fleet as CSV")
    rows = list(csv.DictReader(download.value.path().read_text(encoding="utf-8-sig").splitlines()))
    assert [row["asset"] for row in rows] == ["'=a", "c", "b"]
    assert float(rows[2]["rul"]) == pytest.approx(site.service.reader.forecast("b").rul)


def test_a_leap_of_usage_is_queried_before_it_is_stored(site, page):
    site.service.submit(Reading("p-1", {"pressure": 4.4}, 3000))
    page.goto(f"{site.url}/#/asset?name=p-1")
    press(page, "Add reading")
    page.get_by_label("pressure (bar)").fill("4.39")
    for usage in ("30100", "5000"):
        page.get_by_label("Usage (h)").fill(usage)
        press(page, "Add")
        expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text(f"Is {int(usage):,} h right?")
    assert len(site.service.history.readings("p-1").rows) == 1
    press(page, "Add anyway")
    wait_until(lambda: len(site.service.history.readings("p-1").rows) == 2)


def test_a_reading_is_struck_out_and_an_overhaul_corrected_and_undone(site, page):
    readings = site.feed("p-1", 20)
    site.service.submit(Overhaul("p-1", time=readings[5].time + 123))
    page.goto(f"{site.url}/#/asset?name=p-1")

    def confirm(verb):
        press(page, verb)
        if verb == "Correct":
            page.get_by_label("Cause").select_option("A failure")
        press(page.get_by_role("dialog"), verb)
        expect(page.get_by_role("dialog")).to_have_count(0)

    page.get_by_text("The readings in view").click()
    for verb in ("Strike out", "Correct", "Undo"):
        confirm(verb)
    expect(page.get_by_role("button", name="Restore")).to_have_count(2)
    wait_until(lambda: len(drawn(page)) == 19)
    [overhaul] = [event for event in site.service.reader.events() if event.kind == "overhaul"]
    assert (overhaul.time, overhaul.failed, overhaul.undone) == (readings[5].time + 123, True, True)


def test_critical_alarms_sound_until_they_are_acknowledged_together(site, page):
    for asset in ("p-1", "p-2"):
        site.feed(asset, 20, 150)
    page.add_init_script(
        "window.tones = 0; OscillatorNode.prototype.start = OscillatorNode.prototype.stop = () => tones++"
    )
    page.goto(f"{site.url}/#/alarms")
    page.get_by_label("Sound for critical alarms").check()
    on_switching = page.evaluate("tones")
    wait_until(lambda: page.evaluate("tones") > on_switching)
    page.get_by_label("Select all").check()
    page.get_by_role("button", name="selected").click()
    page.get_by_label("Comment").fill("Both are stopped")
    press(page.get_by_role("dialog"), "Acknowledge")
    expect(page).to_have_title("Alarms · Wearline")
    steps = [step for step in site.service.reader.transitions() if step.change == "acknowledged"]
    assert {(step.alarm.asset, step.comment) for step in steps} == {
        ("p-1", "Both are stopped"),
        ("p-2", "Both are stopped"),
    }


def test_the_plan_answers_what_will_not_last(site, page):
    for asset, life in (("soon", 700), ("later", 3000)):
        site.feed(asset, 36, life)
    page.goto(f"{site.url}/#/plan")
    expect(page.locator("td.name a")).to_have_text(["soon", "later"])
    page.get_by_label("What will not last until").fill(to_iso(time.time_ns() + 4 * DAY)[:10])
    expect(page.locator("tbody tr").filter(has_text="Will not last").get_by_role("link")).to_have_text(["soon"])
    with page.expect_download() as download:
        press(page, "Export plan as iCalendar")
    assert "SUMMARY:soon: pressure due" in download.value.path().read_text()


def test_a_mistyped_path_is_pointed_out_on_the_fleet_view(tmp_path, page):
    sources = (SourceConfig(topic="plant/{asset}", fields={"pressure": "oil.presure"}),)
    with serving(pump_config(tmp_path).model_copy(update={"sources": sources})) as site:
        publish(
            site.config, [("plant/p-1", json.dumps({"usage": n, "oil": {"pressure": 4}}).encode()) for n in range(30)]
        )
        wait_until(lambda: site.http.get("/api/v1/config/warnings").json()["warnings"])
        page.goto(site.url)
        page.get_by_role("link", name="See System").click()
        expect(page.locator("section").filter(has_text="Configuration warnings")).to_contain_text("oil.pressure")


def test_the_page_says_when_it_has_lost_the_service_and_recovers(tmp_path, page):
    config = pump_config(tmp_path)
    with serving(config, simulated=True) as site:
        page.goto(site.url)
        expect(page.get_by_text("Simulated data")).to_be_visible()
    expect(page.get_by_role("alert")).to_contain_text("No contact with the service")
    with serving(config) as site:
        site.feed("p-1", 1)
        expect(page.get_by_role("link", name="p-1")).to_be_visible()
        expect(page.locator("#lost")).to_be_empty()


def test_a_viewer_signs_in_and_is_offered_no_action(tmp_path, page):
    with serving(pump_config(tmp_path, operator_token="op", viewer_token="view")) as site:
        site.feed("p-1", 36)
        page.goto(f"{site.url}/#/alarms")
        for token, shown in (("wrong", "does not accept"), ("view", "Unacknowledged")):
            page.get_by_label("token").fill(token)
            press(page, "Sign in")
            expect(page.get_by_text(shown)).to_be_visible()
        expect(page.get_by_role("button", name="Acknowledge")).to_have_count(0)
