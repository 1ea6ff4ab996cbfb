import json
import shlex
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

from support.servers import require, wait_until
from support.station import pump_config, serving
from wearline.core.commands import Overhaul

QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync"  # noqa: E501
# Keeps hold of each chart, so that tests can read what is drawn on its canvas.
WATCH_CHARTS = """addEventListener("DOMContentLoaded", () => {
    window.plots = [];
    window.uPlot = new Proxy(uPlot, {construct: (plot, options) => plots[plots.push(new plot(...options)) - 1]});
})"""


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=require("chromium"), args=QUIET.split())


@pytest.fixture
def page(browser):
    faults = []
    with browser.new_context(locale="en-GB") as context:
        page = context.new_page()
        page.add_init_script(WATCH_CHARTS)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        yield page
    assert faults == []


@pytest.fixture
def site(tmp_path):
    with serving(pump_config(tmp_path)) as site:
        yield site


def pressure_chart(page, expression):
    return page.evaluate(f"(plot => plot && {expression})(plots.findLast(plot => plot.series[1].label == 'Reading'))")


def drawn(page):
    return pressure_chart(page, "plot.data[1].filter(value => value != null)")


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).first.click()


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
    wait_until(lambda: len(drawn(page) or ()) == 36)


def test_a_chart_zooms_changes_axis_and_exports(site, page):
    readings = site.feed("p-1", 30)
    page.goto(f"{site.url}/#/asset?name=p-1")
    wait_until(lambda: len(drawn(page) or ()) == 30)
    with page.expect_download() as download:
        press(page, "Export p-1 pressure as CSV")
    assert len(download.value.path().read_text().splitlines()) == 31
    press(page, "Zoom in")
    wait_until(lambda: 0 < len(drawn(page)) < 30)
    page.get_by_label("Horizontal axis").select_option("date")
    wait_until(lambda: pressure_chart(page, "plot.data[0][0]") == readings[0].time // 10**6)


def test_dragging_across_a_chart_zooms_on_a_wall_screen(site, page):
    site.feed("p-1", 30)
    page.set_viewport_size({"width": 3840, "height": 2160})
    page.goto(f"{site.url}/#/asset?name=p-1")
    wait_until(lambda: len(drawn(page) or ()) == 30)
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


def test_every_view_fits_a_phone(site, page):
    site.feed("a-very-long-name-" * 5, 36)
    site.http.post("/api/v1/readings", json={"asset": "p", "values": {"presure": 1}, "usage": 1})
    page.set_viewport_size({"width": 360, "height": 740})
    views = {
        "": "Data age",
        f"asset?name={'a-very-long-name-' * 5}": "laws compared",
        "alarms": "Acknowledge",
        "system": "presure",
    }
    for view, text in views.items():
        page.goto(f"{site.url}/#/{view}")
        expect(page.get_by_text(text).first).to_be_attached()
        assert page.evaluate("document.documentElement.scrollWidth") == 360, view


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
