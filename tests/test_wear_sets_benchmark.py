"""The command that scores a folder of data sets."""

import json
import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

BENCHMARK = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks/wear_sets.py"))


def write_set(folder, values, **facts):
    folder.mkdir()
    table = pd.DataFrame({"asset": "a", "usage": np.arange(len(values)), "wear": values})
    table.to_csv(folder / "readings.csv.gz", index=False)
    (folder / "set.json").write_text(json.dumps({"parameters": {"wear": {"nominal": 0, "limit": 1}}, **facts}))


def test_it_scores_a_wear_set_and_a_healthy_one(tmp_path, capsys):
    noise = np.random.default_rng(0).normal(0, 0.004, 105)
    write_set(tmp_path / "worn", np.arange(105) / 100 + noise, kind="wear", lives={"a": 100})
    (tmp_path / "worn/peers.json").write_text(json.dumps({"solo": {"poor": {"loss": 2.0}, "best": {"loss": 0.05}}}))
    write_set(tmp_path / "sound", noise, kind="healthy", warn_within=20)
    BENCHMARK["main"]([str(tmp_path)])
    text = capsys.readouterr().out
    assert 0 < float(re.search(r"Loss: ([\d.]+)", text)[1]) < 1
    assert float(re.search(r"Coverage: ([\d.]+)", text)[1]) >= 75
    assert "1 of 1 failures, with 1.00 onsets" in text and "0 false alarms" in text


def test_the_loss_is_the_pinball_loss_of_log_life():
    points = pd.DataFrame({"rul_low": 50.0, "rul": [200.0, None], "rul_high": [400.0, None], "truth": 100.0})
    found = BENCHMARK["accuracy"](points.assign(trusted=[True, False]))
    answered, empty = (0.05 + 0.5 + 0.1) * np.log(2), 0.05 * np.log(2) + 0.55 * np.log(10)
    assert found["loss"] == pytest.approx((answered + empty) / 6)
    assert (found["coverage"], found["answered"], found["trusted"], found["trusted_right"]) == (1, 0.5, 0.5, 0.5)
