import json
import re
from base64 import b64decode
from html.parser import HTMLParser

import numpy as np
import pytest

from support.cli import wearline
from wearline.core.config import load_config
from wearline.ingest.files import read_file
from wearline.processors.fleets.backtest import backtest

CONFIG = "[types.default]\nwarn_within = 200\n[types.default.parameters.gap]\nnominal = 1\nlimit = 5\n"
LIVES = {f"m{number}": life for number, life in enumerate([810, 905, 1010, 1090, 1210, 950])}


def write(folder, lives, config=CONFIG):
    random, lines = np.random.default_rng(0), ["asset,usage,gap"]
    for asset, life in lives.items():
        for usage in range(0, min(life + 100, 1400), 25):
            lines.append(f"{asset},{usage},{1 + 4 * (usage / life) ** 2 + random.normal(0, 0.01)}")
    (folder / "history.csv").write_text("\n".join(lines))
    (folder / "wearline.toml").write_text(config)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, LIVES | {"healthy": 100_000})
    return tmp_path


def scores(*options):
    result = wearline("evaluate", "history.csv", "--format", "json", *options)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def trials(folder, **options):
    config = load_config(folder / "wearline.toml")
    (result,) = backtest(read_file(folder / "history.csv", config), config, **options)
    return {trial.name: trial for trial in result.trials}


def test_curved_wear_is_forecast_better_than_by_a_line():
    ours, line = scores("--folds", "3")
    assert (ours["method"], line["method"]) == ("Wearline", "Straight line")
    assert (ours["lives"], ours["failures"], ours["checkpoints"]) == (7, 6, 24)
    assert ours["relative_accuracy"] > 0.7 > line["relative_accuracy"]
    assert ours["coverage"] > line["coverage"]
    assert (ours["timely"], ours["false_alarms"]) == (6, 0)


def test_a_life_ends_at_its_limit(folder):
    found = {name: trial.wearline.life for name, trial in trials(folder, folds=0).items()}
    assert found.pop("healthy") is None
    assert found == pytest.approx(LIVES, abs=25)


def test_each_overhaul_starts_a_life_and_an_old_meter_is_scored_from_its_first_reading(folder):
    rows = [f"m,{40_000 + usage},{1 + 4 * (usage % 1100) / 1000}" for usage in range(0, 2200, 20)]
    (folder / "history.csv").write_text("\n".join(["asset,usage,gap", *rows]))
    found = trials(folder)
    assert {name: trial.wearline.life for name, trial in found.items()} == pytest.approx(
        {"m, life 1": 1000, "m, life 2": 1000}, abs=25
    )
    assert min(trial.accuracy for trial in found.values()) > 0.7


def test_an_assets_own_outcome_never_reaches_its_forecasts(folder):
    before, after = trials(folder, lives=LIVES, folds=2), trials(folder, lives=LIVES | {"m0": 700}, folds=2)
    early = slice(0, 20)
    np.testing.assert_array_equal(before["m0"].wearline.median[early], after["m0"].wearline.median[early])
    assert any(np.any(before[name].wearline.median[4:20] != after[name].wearline.median[4:20]) for name in LIVES)


def test_without_limits_the_baseline_is_age_alone(folder):
    write(folder, LIVES, "[types.default.parameters.gap]\n")
    (folder / "lives.csv").write_text("asset,life\n" + "\n".join(f"{name},{life}" for name, life in LIVES.items()))
    ours, by_age = scores("--lives", "lives.csv")
    assert (by_age["method"], by_age["answered"], ours["failures"]) == ("Age alone", 1, 6)


def test_with_no_failure_the_report_says_accuracy_is_unknown(folder):
    write(folder, {"healthy": 100_000})
    assert wearline("evaluate", "history.csv").exit_code == 0
    assert "accuracy is unknown" in (folder / "wearline-evaluation.html").read_text()


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_report_is_self_contained_and_keeps_names_as_text(folder):
    write(folder, {"<script>$\\oops$": 800, "m1": 900})
    scores("--solo", "--out", "report.html")
    page, tags, parser = (folder / "report.html").read_text(encoding="utf-8"), set(), HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    parser.feed(page)
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert "&lt;script&gt;$\\oops$" in page
    assert not tags & {"script", "link"}
    assert [b"<svg" in b64decode(source.removeprefix("data:image/svg+xml;base64,")) for source in sources] == [True] * 4


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["--alpha", "20"], "--alpha"), (["--out", "no/report.html"], "folder"), (["--out", "history.csv"], ".html")],
)
def test_wrong_options_name_the_cause(options, cause):
    result = wearline("evaluate", "history.csv", *options)
    assert result.exit_code == 2
    assert cause in result.stderr
