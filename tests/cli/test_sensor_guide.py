"""The guide to a first sensor, followed word for word, and what the service then says about a mistyped path."""

import json
import re
import shlex
import subprocess
from pathlib import Path
from textwrap import dedent

import httpx
import pytest

from support.cli import wearline
from support.pipeline import Process, configure
from support.servers import wait_until

GUIDE = (Path(__file__).parents[2] / "docs/guides/sensor.md").read_text(encoding="utf-8")
SETTINGS, CHECK, PUBLISH, SUBSCRIBE, REJECTS = map(dedent, re.findall(r"```\w+\n(.*?) *```", GUIDE, re.DOTALL))


def shell(command, config):
    on_our_port = re.sub(r"mosquitto_\w+", rf"\g<0> -h 127.0.0.1 -p {config.mqtt.listen.port}", command)
    return subprocess.run(["sh", "-ec", on_our_port], capture_output=True, check=True, timeout=120).stdout


def run(command):
    return wearline(*shlex.split(command)[1:]).output


def test_the_guide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = configure(tmp_path, types=SETTINGS)
    assert "oil_pressure = 4.5 bar" in run(CHECK)
    with Process(tmp_path):
        shell(PUBLISH, config)
        wait_until(lambda: json.loads(shell(SUBSCRIBE, config))["usage"] == 1000)
        forecast = json.loads(shell(SUBSCRIBE, config))
        assert forecast["rul"] == pytest.approx(1000, rel=0.3)
        assert forecast["rul_low"] < forecast["rul"] < forecast["rul_high"]
        assert run(REJECTS).strip() == "Nothing has been refused."


def test_a_mistyped_path_is_named_everywhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = configure(tmp_path, types=SETTINGS.replace("oil.pressure", "oil.presure"))
    words = "no message has held 'oil.presure'. Did you mean 'oil.pressure'?"
    with Process(tmp_path) as service:
        shell(PUBLISH, config)
        wait_until(lambda: service.metric("wearline_messages_total") == 41)
        review = httpx.get(f"{service.url}/api/v1/config/warnings").json()
    assert review["warnings"] == [{"key": "sources[1].fields.oil_pressure", "kind": "unmatched_path", "detail": words}]
    assert [(source["heard"], source["unused"]) for source in review["sources"]] == [(True, ["oil.pressure"])]
    assert all(words in run(command) for command in (CHECK.replace("450", "1"), "wearline check", REJECTS))
