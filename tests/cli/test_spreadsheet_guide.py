import json
import re
import shlex
from pathlib import Path

import pytest

from support.cli import wearline

GUIDE = (Path(__file__).parents[2] / "docs/guides/spreadsheet.md").read_text(encoding="utf-8")


def test_the_guides_commands_give_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pumps.csv").write_text(re.search(r"```csv\n(.*?)```", GUIDE, re.DOTALL)[1])
    commands = [shlex.split(line)[1:] for line in re.findall(r"(?m)^wearline .*", GUIDE)]
    for command in commands:
        result = wearline(*command)
        assert result.exit_code == 0, result.stderr
    assert Path("P-101.png").read_bytes().startswith(b"\x89PNG")
    for plan in (commands[0], commands[-1]):
        worn, sound = json.loads(wearline(*plan, "--format", "json").stdout)
        assert (worn["asset"], worn["rul"], sound["rul"]) == ("P-101", pytest.approx(3000, rel=0.2), None)
        assert worn["rul_low"] < worn["rul"] and worn["due"]
