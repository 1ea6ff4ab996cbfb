"""The Scorecard view, the sibling band on an asset's page, and their routes."""

import httpx
import pytest
from playwright.sync_api import expect

from support.browser import accessibility_faults, drawn, press
from support.learning import DOZEN, ENGINES, failures, forecast_by, learnt_from, readings
from support.pipeline import configure
from wearline.service import Service
from wearline.web.server import WebServer


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    with Service(configure(tmp_path_factory.mktemp("plant"), types=ENGINES)) as service, WebServer(service):
        service.load_history([*failures(DOZEN[::2]), *readings("e-fast", 600, 0.6)])
        learnt_from(service, 6)
        yield service


def test_the_scorecard_shows_its_figures_and_goes_back_a_version(plant, page):
    page.goto(f"{plant.config.http.url}/#/scorecard")
    expect(page.get_by_text("scored on 6 lives that ended")).to_be_visible()
    expect(page.get_by_role("row", name="Straight line").first).to_contain_text("%")
    page.get_by_text("Each life, latest first").click()
    expect(page.get_by_role("row", name="e880")).to_contain_text("Limit or failure")
    expect(page.get_by_role("row", name="Version 1")).to_contain_text("in use")
    assert accessibility_faults(page) == []
    press(page, "Go back")
    expect(page.get_by_text("No model")).to_be_visible()
    forecast_by(plant, "e-fast", None)
    press(page, "Pin version 1 of engine")
    expect(page.get_by_role("row", name="Version 1")).to_contain_text("pinned")
    forecast_by(plant, "e-fast", "1")


def test_an_assets_page_shows_it_beside_its_siblings(plant, page):
    page.goto(f"{plant.config.http.url}/#/asset?name=e-fast")
    expect(page.get_by_text("the band of 6 other lives")).to_contain_text("Above")
    assert drawn(page, "This asset")


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ({"type": "motor", "version": 1}, 404),
        ({"type": "engine", "version": 77}, 404),
        ({"type": "engine", "version": -1}, 422),
        ({"type": "engine", "version": "1"}, 422),
        ({"type": "engine"}, 422),
    ],
)
def test_a_wrong_pin_is_refused(plant, body, status):
    assert (
        httpx.post(f"{plant.config.http.url}/api/v1/fleet-models/pin", json=body, trust_env=False).status_code == status
    )
