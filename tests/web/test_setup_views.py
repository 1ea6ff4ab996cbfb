"""From an empty folder to a forecast chart, and changing the plant afterwards, in a real browser."""

import json
import os
import subprocess
import sys
from datetime import date, timedelta

import httpx
import openpyxl
import pytest
from paho.mqtt.publish import multiple
from playwright.sync_api import expect

from support.browser import accessibility_faults, drawn, press
from support.cli import wearline
from support.live_setup import Administrator, administering, write_config
from support.servers import free_port, wait_until
from support.web_service import wearing
from wearline.core import load_config


@pytest.fixture
def plant(tmp_path):
    """`wearline run` in an empty folder. Only its ports are given, since the usual ones may be taken."""
    folder, mqtt, http = tmp_path / "plant", free_port(), free_port()
    folder.mkdir()
    ports = {"WEARLINE_MQTT__LISTEN": f"127.0.0.1:{mqtt}", "WEARLINE_HTTP__LISTEN": f"127.0.0.1:{http}"}
    admin = Administrator(f"http://127.0.0.1:{http}", folder / "wearline.toml")
    admin.publish = lambda *messages: multiple([(*each, 1, False) for each in messages], "127.0.0.1", mqtt)

    def is_listening():
        assert process.poll() is None
        try:
            inbox = admin.get("inbox")
        except httpx.TransportError:
            return False
        return inbox["listening"] and not inbox["problem"] and admin.get("system")["ready"]

    with subprocess.Popen([sys.executable, "-m", "wearline.cli", "run"], cwd=folder, env=os.environ | ports) as process:
        try:
            wait_until(is_listening, timeout=280)
            yield admin
        finally:
            process.terminate()


def go(page, link):
    page.get_by_role("link", name=link, exact=True).click()


def await_forecast_chart(page, readings):
    wait_until(lambda: len(drawn(page)) == readings)
    wait_until(lambda: page.evaluate("plots.some(plot => plot.root.isConnected && plot.bands.length)"))


def test_from_an_empty_folder_to_a_forecast_by_a_spreadsheet(plant, page, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Equipment ID", "Running Hours", "Cycles", "Current increase (%)", "Room (°C)"])
    for asset, rate in (("L-1", 0.5), ("L-2", 0.3)):
        for step in range(14):
            day, wear = date(2025, 1, 6) + timedelta(days=14 * step), round(rate * step + 0.03 * (-1) ** step, 2)
            book.active.append([day, asset, 250 * step, 900 * step, wear, 20 + step % 3])
    book.save(tmp_path / "lasers.xlsx")

    page.goto(plant.url)
    expect(page.get_by_role("heading", name="Set-up")).to_be_visible()
    page.get_by_label("Drop a spreadsheet").set_input_files(tmp_path / "lasers.xlsx")
    expect(page.get_by_role("combobox", name="Asset")).to_have_value("Equipment ID")
    page.get_by_role("combobox", name="Usage").select_option("Running Hours")
    page.get_by_label("Use of Cycles").select_option("Leave out")
    page.get_by_label("Use of Room (°C)").select_option("Leave out")
    press(page, "Import 28 readings of 2 assets")
    expect(page.get_by_role("alert").filter(has_text="Give at least one limit")).to_be_visible()
    page.get_by_label("Limit of Current increase (%)", exact=True).fill("10")
    wait_until(lambda: len(drawn(page, "L-1")) == 14)
    page.get_by_label("Kind of machine").fill("laser")
    assert accessibility_faults(page) == []
    press(page, "Import 28 readings of 2 assets")
    expect(page.get_by_text("Imported 28 values of 2 assets.")).to_be_visible()
    go(page, "See the forecast of L-1")
    await_forecast_chart(page, 14)

    life = plant.get("assets/L-1")["rul"]
    replayed = wearline("replay", tmp_path / "lasers.xlsx", "--config", plant.path, "--format", "json")
    assert life == pytest.approx([row["rul"] for row in json.loads(replayed.stdout) if row["asset"] == "L-1"][-1])
    assert life == pytest.approx(1750, rel=0.15)
    assert list((plant.path.parent / "wearline-data" / "uploads").iterdir()) == []


def test_from_an_empty_folder_to_a_forecast_by_an_adopted_sensor(plant, page):
    def message(step, machine="pump-7"):
        values = {"runHours": 50 * step, "vib": {"rms": 2 + 0.1 * step + 0.01 * (-1) ** step}, "rssi": -60}
        return f"plant/{machine}/data", json.dumps(values | {"note": "<img src=x>"})

    plant.publish(message(0))
    page.goto(plant.url)
    expect(page.get_by_text("<img src=x>")).to_be_visible()
    assert accessibility_faults(page) == []
    go(page, "Adopt plant/pump-7/data")
    expect(page.get_by_label("Topics to read")).to_have_value("plant/{asset}/data")
    expect(page.get_by_label("Use of runHours")).to_have_value("usage")
    page.get_by_label("Use of rssi").select_option("Leave out")
    page.get_by_label("Name of vib.rms").fill("vibration")
    page.get_by_label("Unit of vib.rms").fill("mm/s")
    page.get_by_label("Limit of vib.rms", exact=True).fill("7.1")
    page.get_by_label("Kind of machine").fill("pump")
    expect(page.get_by_label("How it would be read")).to_contain_text("vibration 2.01 mm/s")
    assert accessibility_faults(page) == []
    assert not plant.path.exists()
    press(page, "Adopt")
    expect(page.get_by_role("heading", name="pump-7", exact=True)).to_be_visible()
    plant.publish(*map(message, range(1, 20)), message(3, "pump-8"))
    await_forecast_chart(page, 20)
    assert plant.get("assets/pump-7")["rul"] == pytest.approx(1600, rel=0.15)

    go(page, "Set-up")
    go(page, "Adopt pump-8")
    expect(page.get_by_label("Kind of machine")).to_have_value("pump")
    expect(page.get_by_label("How it would be read")).to_contain_text("150 h")
    press(page, "Adopt")
    expect(page.get_by_role("heading", name="pump-8", exact=True)).to_be_visible()
    inbox = plant.get("inbox")
    assert (inbox["topics"], inbox["names"], load_config(plant.path).type_name("pump-8")) == ([], [], "pump")


def test_a_limit_is_previewed_saved_and_taken_back_and_assets_are_merged(page, tmp_path):
    with administering(write_config(tmp_path)) as admin:
        admin.service.load_history([*wearing("P-1", 20), *wearing("P-l", 3)])
        page.goto(f"{admin.url}/#/asset?name=P-1")
        go(page, "Change this asset's limits, name or site")
        page.get_by_label("Site").fill("North/Hall 1")
        page.get_by_label("Limit of pressure", exact=True).fill("3.9")
        press(page, "Preview")
        expect(page.get_by_label("Preview")).to_contain_text("Past limit")
        assert (admin.active_alarms(), accessibility_faults(page)) == ([], [])
        page.get_by_label("Your name").fill("Ada")
        press(page, "Save")
        expect(page.get_by_role("row").filter(has_text="North/Hall 1")).to_contain_text("pressure.limit 3.9")
        assert ("P-1", "limit_exceeded") in admin.active_alarms()

        go(page, "P-l")
        press(page, "Merge into…")
        page.get_by_label("The right asset").fill("P-1")
        press(page, "Merge")
        expect(page.get_by_text("also known as P-l")).to_be_visible()
        assert accessibility_faults(page) == []

        go(page, "Journal")
        expect(page.get_by_role("row").filter(has_text="Version 2")).to_contain_text("Ada")
        press(page, "Go back to version 1")
        press(page.get_by_role("dialog"), "Go back")
        wait_until(lambda: admin.active_alarms() == [])

        go(page, "Types and limits")
        go(page, "pump")
        page.get_by_label("Warn within").fill("75")
        press(page, "Preview")
        expect(page.get_by_label("Preview").get_by_role("listitem")).to_have_text(["types.pump.warn_within: 20 → 75"])
        admin.change("types.pump.warn_within", 60)
        press(page, "Save")
        expect(page.get_by_text("Somebody else has changed the set-up")).to_be_visible()

        go(page, "Sources and routes")
        press(page, "Add a source")
        page.get_by_role("textbox", name="Topic").first.fill("hall/{asset}")
        page.get_by_label("Values").fill("pressure = oil.p")
        press(page, "Save")
        expect(page.get_by_text("pressure from oil.p")).to_be_visible()
        press(page, "Add a destination")
        page.get_by_label("Name", exact=True).fill("office")
        page.get_by_label("Address").fill(f"http://127.0.0.1:{free_port()}/hook")
        press(page, "Save")
        press(page, "Remove office")
        assert list(load_config(admin.path).notify) == ["office"]
        press(page.get_by_role("dialog"), "Remove")
        wait_until(lambda: not load_config(admin.path).notify)
        admin.path.chmod(0o444)
        page.reload()
        expect(page.get_by_text("is read-only")).to_be_visible()
