from io import BytesIO

import pytest
from PIL import Image
from playwright.sync_api import expect

from support.browser import chart_of, drawn, press
from support.servers import wait_until
from support.web_service import pump_config, serving, wearing
from wearline.core import Reading, parse_config
from wearline.core.times import DAY, to_iso


def feed(site, asset, values):
    for reading, value in zip(wearing(asset, len(values)), values, strict=True):
        site.service.submit(Reading(asset, value, reading.usage, reading.time))


@pytest.fixture
def two_parameters(tmp_path):
    types = parse_config(
        "types.default.parameters = {heat = {nominal = 50, limit = 90}, shake = {nominal = 2, limit = 4.5}}"
    ).types
    with serving(pump_config(tmp_path).model_copy(update={"types": types})) as site:
        feed(site, "p-1", [{"heat": 50 + 0.1 * (-1) ** step, "shake": 2 + 0.2 * step} for step in range(41)])
        yield site


def test_the_first_draw_shows_every_reading_and_the_limiting_parameter_comes_first(two_parameters, page):
    page.goto(f"{two_parameters.url}/#/asset?name=p-1")
    expect(page.locator(".grid h2").first).to_have_text("shake")
    first = "plots.find(plot => plot.root.closest('[aria-label^=shake]'))"
    low, high = wait_until(
        lambda: page.evaluate(f"(plot => plot?.scales.y.max && [plot.scales.y.min, plot.scales.y.max])({first})")
    )
    assert low < 2 and high > 10
    looks = (
        page.locator(".chart")
        .first.locator(".u-series:not(.position, .hidden) .u-marker")
        .evaluate_all(
            "marks => marks.map(mark => getComputedStyle(mark)).map(style => style.borderTop + style.background)"
        )
    )
    assert len(set(looks)) == len(looks) == 4


def test_after_an_overhaul_the_panels_follow_and_the_past_life_stays_visible(two_parameters, page):
    page.goto(f"{two_parameters.url}/#/asset?name=p-1")
    expect(page.locator(".grid").get_by_text("Past limit")).to_be_visible()
    press(page, "Record overhaul")
    press(page, "Record")
    expect(page.locator(".grid").get_by_text("Past limit")).to_have_count(0)
    page.reload()
    expect(page.get_by_text("The present life has no reading")).to_have_count(2)
    wait_until(lambda: len(drawn(page)) > 30)


def test_dates_choose_the_readings_and_assets_are_overlaid(site, page):
    readings = site.feed("p-1", 80, 2000)
    site.feed("p-2", 10, 2000)
    day = to_iso(readings[0].time + DAY)[:10]
    page.goto(f"{site.url}/#/asset?name=p-1")
    page.get_by_label("From").fill(day)
    page.get_by_label("To", exact=True).fill(day)
    wait_until(lambda: drawn(page) == [r.values["pressure"] for r in readings if to_iso(r.time).startswith(day)])
    page.get_by_role("link", name="Compare with others").click()
    page.get_by_label("Add an asset").select_option("p-2")
    counts = "plot.data.slice(1).map(line => line.filter(value => value != null).length)"
    wait_until(lambda: chart_of(page, "p-1", counts) == [80, 10])
    page.get_by_label("To", exact=True).fill(day)
    wait_until(lambda: chart_of(page, "p-1", counts) == [sum(to_iso(r.time)[:10] <= day for r in readings), 0])


def test_the_picture_of_a_parameter_includes_its_forecast(site):
    def band_pixels(**more):
        query = {"asset": "p-1", "parameter": "pressure", "format": "png", **more}
        picture = Image.open(BytesIO(site.http.get("/api/v1/history/chart", params=query).content)).convert("RGB")
        return sum(count for count, colour in picture.getcolors(2**24) if colour == (0xD5, 0xDD, 0xE5))

    readings = site.feed("p-1", 20)
    assert band_pixels() > 500 > band_pixels(end=to_iso(readings[10].time))
