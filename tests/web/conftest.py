import pytest
from playwright.sync_api import expect, sync_playwright

from support.servers import require
from support.web_service import pump_config, serving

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
