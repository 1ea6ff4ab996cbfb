"""One alarm, followed in a browser from its reading to the report, as the guide to the control room does."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from support import browser
from support.browser import accessibility_faults, drawn
from support.pipeline import publish
from support.servers import wait_until
from support.web_service import pump_config, serving, wearing
from wearline.cli.simulator import as_message
from wearline.core import Reading
from wearline.core.commands import Overhaul
from wearline.core.config.plant import PlantConfig
from wearline.core.plant_time import format_minute, local_datetime
from wearline.core.times import HOUR
from wearline.processors import Monitor

ZONE = "Asia/Kolkata"
PASSWORD = "correct horse battery"


GUIDE = (Path(__file__).parents[2] / "docs/guides/control-room.md").read_text(encoding="utf-8")
used = set()  # The labels that the test has pressed, filled in or seen.


def press(scope, name):
    used.add(name)
    browser.press(scope, name)


def open_view(page, name):
    used.add(name)
    page.locator("#bar").get_by_role("link", name=name).click()


def see(page, label):
    used.add(label)
    expect(page.get_by_text(label, exact=True)).to_be_visible()


def submit(page, verb, fields):
    used.update(fields)
    form = page.locator("dialog form, form.sign-in")
    for label, text in fields.items():
        field = form.get_by_label(label).first
        (field.select_option if field.evaluate("field => field.tagName") == "SELECT" else field.fill)(text)
    assert accessibility_faults(page) == []
    press(form, verb)
    expect(form).to_have_count(0)


def test_a_reading_leads_to_an_alarm_a_repair_a_verdict_and_the_report(tmp_path, page):
    config = pump_config(tmp_path).model_copy(update={"plant": PlantConfig(name="Harbour", timezone=ZONE)})
    hours = wearing("p-1", 48)
    worn = hours[:36]
    after = [Reading("p-1", {"pressure": 3.3 - 0.002 * n}, r.usage, r.time) for n, r in enumerate(hours[36:])]
    repaired = worn[-1].time + HOUR // 2
    with serving(config) as site:
        page.goto(f"{site.url}/#/people")
        press(page, "Add a person")
        submit(page, "Add", {"Name": "Ada", "Password": PASSWORD, "The same again": PASSWORD})
        expect(page.get_by_text("this screen")).to_be_visible()
        press(page, "Add a person")
        submit(page, "Add", {"Name": "Bo", "Password": PASSWORD, "The same again": PASSWORD})
        press(page, "Sign out")
        submit(page, "Sign in", {"Name": "Bo", "Password": PASSWORD})
        expect(page.get_by_text("This view needs the role of administrator.")).to_be_visible()

        publish(config, map(as_message, worn))
        wait_until(lambda: (forecast := site.service.reader.forecast("p-1")) and forecast.usage == worn[-1].usage)
        open_view(page, "Alarms")
        expect(page.get_by_role("listitem")).to_contain_text("h left")
        press(page, "Acknowledge")
        expect(page.get_by_role("row").filter(has_text="Acknowledged")).to_contain_text("Bo")
        press(page, "Details")
        press(page, "Assign or note")
        submit(page, "Save", {"Assigned to": "Cy", "Work order": "WO-17", "Note": "Seal ordered"})
        expect(page.get_by_text("Assigned to Cy · Work order WO-17").first).to_be_visible()

        open_view(page, "Plan")
        see(page, "What will not last until")

        publish(config, map(as_message, after))
        page.get_by_role("link", name="p-1").first.click()
        wait_until(lambda: site.service.reader.forecast("p-1").usage == after[-1].usage)
        press(page, "Record overhaul")
        submit(page, "Record", {"Done at": f"{local_datetime(repaired, ZONE):%Y-%m-%dT%H:%M}", "Comment": "New seal"})
        expect(page.get_by_role("row").filter(has_text="Overhaul. New seal")).to_contain_text("Bo")
        assert len(drawn(page)) >= len(worn)
        rightly = Monitor(config)
        for item in (*worn, Overhaul("p-1"), *after):
            rightly.observe(item, item.time) if isinstance(item, Reading) else rightly.apply(item, repaired)
        expected, stored = rightly.forecast("p-1"), site.service.reader.forecast("p-1")
        assert (stored.status, stored.life.quantiles) == (expected.status, pytest.approx(expected.life.quantiles))

        expect(page.get_by_role("heading", name="Open alarms")).to_have_count(0)
        see(page, "Repairs")
        press(page.get_by_role("row").filter(has_text="WO-17"), "Give verdict")
        submit(page, "Close with this verdict", {"What was found": "Worn as forecast"})
        open_view(page, "Report")
        see(page, "Print")
        report = page.frame_locator("iframe")
        expect(report.get_by_role("heading", level=1)).to_contain_text("Wearline report for Harbour")
        expect(report.get_by_role("row").filter(has_text="Overhaul. New seal")).to_contain_text(
            format_minute(repaired, ZONE)
        )
        expect(report.get_by_role("row").filter(has_text="Worn as forecast")).to_contain_text("WO-17")
        expect(report.locator("dd").first).to_have_css("font-weight", "600")  # The page's policy allows its style.
        with page.expect_download() as download:
            press(page, "Save")
        saved = page.context.new_page()
        saved.set_content(download.value.path().read_text(encoding="utf-8"))
        assert accessibility_faults(saved) == []
    assert set(re.findall(r"\*\*(.+?)\*\*", GUIDE)) <= used
