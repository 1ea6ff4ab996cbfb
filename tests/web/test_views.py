"""Every view of the menu, in both colour schemes and at both widths."""

import pytest
from playwright.sync_api import expect

from support.browser import accessibility_faults, drawn
from support.servers import wait_until
from support.web_service import pump_config, serving
from wearline.core.commands import Overhaul

LONG = "a-very-long-name-" * 5


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    with serving(pump_config(tmp_path_factory.mktemp("busy"))) as site:
        for number in range(20):
            site.feed(f"p-{number}", 12, 60 + 2 * number)
        readings = site.feed(LONG, 36)
        site.service.submit(Overhaul(LONG, time=readings[5].time + 1))
        site.http.post("/api/v1/readings", json={"asset": "p", "values": {"presure": 1}, "usage": 1})
        alarm = site.service.reader.open_alarms()[0]
        site.http.post("/api/v1/repairs", json={"alarm_id": alarm.id, "assignee": LONG, "comment": LONG})
        yield site


@pytest.mark.parametrize(("scheme", "width"), [("light", 1440), ("dark", 360)])
def test_every_view_fits_and_has_no_serious_accessibility_fault(busy, page, scheme, width):
    page.emulate_media(color_scheme=scheme)
    page.set_viewport_size({"width": width, "height": 740})
    page.goto(busy.url)
    expect(page.get_by_role("link", name="People")).to_be_visible()
    menu = page.locator("#bar nav a").evaluate_all("links => links.map(link => link.hash)")
    loaded = {
        "#/alarms": "Acknowledge",
        "#/plan": "p-0",
        "#/people": "no account yet",
        "#/system": "presure",
        f"#/asset?name={LONG}": "laws compared",
        f"#/trends?asset={LONG}&asset=p-1": "Time",
    }
    for view in dict.fromkeys([*menu, *loaded]):
        page.goto(f"{busy.url}/{view}")
        expect(
            page.locator("main").get_by_text(loaded[view]).first if view in loaded else page.locator("main h1")
        ).to_be_attached()
        if view.startswith("#/asset"):
            wait_until(lambda: drawn(page))
        assert accessibility_faults(page) == [], view
        assert page.evaluate("document.documentElement.scrollWidth") == width, view


def test_a_phone_shows_the_scale_of_each_bar_and_a_short_list_of_alarms(busy, page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(busy.url)
    expect(page.locator("tbody tr").last.get_by_text("100", exact=True)).to_be_visible()
    page.get_by_role("link", name="Alarms").click()
    expect(page.get_by_text("1 to 8 of")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollHeight") < 3000
