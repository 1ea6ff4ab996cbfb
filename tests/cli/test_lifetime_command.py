import json
from dataclasses import replace
from math import pi

import numpy as np
import pytest
from scipy import stats

from support.cli import wearline
from wearline.models.reliability.lifetime import Element, fit_bench, simulate

BLADES = [
    (0.35, 0.70, 1.30, 1.50, 2.25),
    (0.40, 0.80, 1.15, 1.90, 2.15),
    (0.40, 0.60, 1.25, 1.80, 2.30),
    (0.50, 1.00, 1.20, 1.80, 2.05),
    (0.35, 0.90, 1.35, 1.50, 2.00),
]
STEADY = Element(limit=10, start=0, rate=0.1)


@pytest.fixture
def bench(tmp_path):
    rows = [f"{n},{2 * i + 2},{mm},{20 - mm}" for n, unit in enumerate(BLADES) for i, mm in enumerate(unit)]
    path = tmp_path / "bench.csv"
    path.write_text("\n".join(["asset,usage,blade,shoe", *rows]))
    return path


def run(bench, options):
    result = wearline("lifetime", bench, "--format", "json", *options.split())
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def lives(element, runs=20_000):
    return simulate({"part": element}, runs)["part"]


def test_reference_values(bench):
    (blade,) = run(bench, "--limit blade=15 --independent --gamma 95")
    assert [blade[key] for key in ("start", "start_sd", "rate", "rate_sd")] == pytest.approx(
        [-0.06, 0.1522, 0.220, 0.0242], abs=5e-5
    )
    assert [blade["life_low"], blade["life"], blade["life_high"]] == pytest.approx([57.9, 68.4, 83.6], abs=0.15)
    assert blade["gamma_life"] == blade["life_low"]


def test_correlated_draws_narrow_the_lives(bench):
    (blade,) = run(bench, "--limit blade=15")
    assert blade["correlation"] == pytest.approx(-0.966, abs=5e-4)
    assert 58.5 < blade["life_low"] < blade["life_high"] < 82.7


def test_reference_life_in_the_field(bench):
    (blade,) = run(bench, "--limit blade=15 --rate 0.215 --period 4 --amplitude 0.15 --factor 0.1")
    assert blade["life"] == pytest.approx(700, rel=0.01)
    assert 22 < blade["life"] * 1000 * 0.33 / 10_000 < 25


def test_a_series_fails_with_its_first_element_whichever_way_it_wears(bench):
    blade, shoe, system = run(bench, "--limit blade=15 --limit shoe=5 --gamma 25 --noise 0.1")
    assert shoe["life"] == pytest.approx(blade["life"], rel=0.01)
    assert system["gamma_life"] == pytest.approx(blade["life"], rel=0.01)
    assert blade["fails_first"] == pytest.approx(0.5, abs=0.05)


def test_the_seed_decides_the_result(bench):
    first, again, other = (run(bench, f"--limit blade=15 --runs 500 --seed {seed}") for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("sign", [1, -1])
def test_a_wave_ends_life_at_its_first_passage(sign):
    usage = np.arange(0, 110, 1e-3)
    expected = usage[np.argmax(0.1 * usage + sign * np.sin(2 * pi * usage / 7 + 1) >= 10)]
    wavy = Element(limit=sign * 10, start=0, rate=sign * 0.1, amplitude=1, period=7, phase=1)
    assert lives(wavy, 3) == pytest.approx(expected, abs=0.02)


def test_step_noise_follows_the_product_of_each_steps_survival():
    expected = stats.norm.cdf((10 - 0.1 * np.arange(1, 96)) / 0.5).prod()
    assert np.mean(lives(replace(STEADY, noise=0.5)) >= 95) == pytest.approx(expected, abs=0.01)


def test_units_that_do_not_wear_never_fail():
    drawn = lives(replace(STEADY, rate_sd=0.1, noise=0.05), 4000)
    assert np.isinf(drawn).mean() == pytest.approx(stats.norm.cdf(-1), abs=0.02)


def test_the_amplitude_is_fitted_at_each_units_phase():
    usage = np.arange(30.0)
    fit = fit_bench({str(phase): (usage, 0.2 * usage + 0.4 * np.sin(2 * pi * usage / 7 + phase)) for phase in (0, 2)})
    assert fit.amplitude(7) == pytest.approx(0.4)


def test_the_plot_keeps_a_name_as_text(bench, tmp_path):
    bench.write_text(bench.read_text().replace("blade", "$\\oops$"))
    result = wearline("lifetime", bench, "--limit", "15", "--runs", "500", "--plot", tmp_path / "life.png")
    assert "(in series)" in result.stdout
    assert (tmp_path / "life.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--limit blad=15", "Did you mean 'blade'"),
        ("--limit nan", "takes a number"),
        ("--limit 15 --factor 0", "more than 0"),
        ("--limit 15 --amplitude 1", "need --period"),
        ("--limit 15 --period 2", "too regular"),
        ("--limit 15 --gamma 100", "percentage"),
        ("--limit 15 --runs 1000001", "1,000,000"),
        ("--limit 15 --noise 1 --step 1e-9", "4,000 steps"),
    ],
)
def test_wrong_options_name_the_cause(bench, options, cause):
    result = wearline("lifetime", bench, *options.split())
    assert result.exit_code == 2
    assert cause in result.stderr


@pytest.mark.parametrize(
    ("rows", "cause"),
    [("a,1,1\na,2,2", "two or more of them"), ("a,1,1\nb,1,2", "Unit 'a'"), ("a,1,worn", "no column of measured")],
)
def test_wrong_readings_name_the_cause(bench, rows, cause):
    bench.write_text(f"asset,usage,blade\n{rows}\n")
    result = wearline("lifetime", bench, "--limit", "15")
    assert result.exit_code == 2
    assert cause in result.stderr


def test_an_untidy_export_gives_the_same_life_as_the_tidy_file(bench, tmp_path):
    rows = [
        f"B-{n};Ana;{2 * i + 2};{str(mm).replace('.', ',')}"
        for n, unit in enumerate(BLADES)
        for i, mm in enumerate(unit)
    ]
    export = tmp_path / "export.csv"
    header = "Specimen;Technician;Distance (km);Blade wear (mm)"
    export.write_text("\n".join(["Bench test 12", header, *reversed(rows), "B-0;Ana;12;worn"]), encoding="utf-16")
    result = wearline("lifetime", export, "--limit", "Blade wear (mm)=15", "--format", "json")
    assert "'worn'" in result.stderr
    assert json.loads(result.stdout)[0]["life"] == pytest.approx(run(bench, "--limit blade=15")[0]["life"], rel=1e-3)
