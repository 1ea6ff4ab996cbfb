import subprocess
import sys

import numpy as np
import pytest

from support.fleets import knee, unit
from wearline.models.fleet.comparison import compare
from wearline.models.fleet.curve_table import curve_table
from wearline.models.fleet.curves import failed_curve
from wearline.models.fleet.pooling import HIGH, LAYERS, LOW, MEDIAN, pool, shipped_network, shipped_weights
from wearline.models.fleet.position import Position
from wearline.models.fleet.sibling_regression import BY_AGE, BY_WEAR
from wearline.models.fleet.smoothing import smooth
from wearline.models.fleet.training.examples import FleetExamples, make_examples
from wearline.models.fleet.training.network import first_weights, forward, gradients


@pytest.fixture(scope="module")
def examples():
    """From a seed that training does not use."""
    return make_examples(range(120), 2026, shipped_network())


def finished(lives, **options):
    frames = [unit(life, course=knee, **options) for life in lives]
    return [
        failed_curve(str(life), frame.usage.to_numpy(), frame.wear.to_numpy(), 1.0, 1.0, life)
        for life, frame in zip(lives, frames, strict=True)
    ]


def part_way(life, share):
    usage = np.linspace(0, share * life, 30)
    return Position(usage, knee(usage / life), np.ones(30), float(knee(share)), 0.001, (10.0, 900.0, np.inf))


@pytest.mark.parametrize("siblings", [1, 3, 8, 9, 40])
def test_the_compiled_network_agrees_with_the_one_that_is_trained(siblings):
    table, at = curve_table(finished(np.linspace(700, 1400, siblings)), 1.0, 1.0), part_way(1000, 0.6)
    centre, fleet, *others = compare(at, table, 1.0)
    expected = forward(shipped_weights(), fleet, *(part[None] for part in others)).quantiles[0]
    assert pool(at, table, 1.0).log_lives == pytest.approx(centre + np.sort(expected), abs=1e-5)


@pytest.mark.parametrize("share", [0.3, 0.6, 0.9])
def test_siblings_that_differ_only_in_pace_agree_on_the_life(share):
    table = curve_table(finished(np.linspace(700, 1400, 21), noise=0), 1.0, 1.0)
    found = compare(part_way(1000, share), table, 1.0)
    lives = np.exp(found.centre + found.estimates[:, [1, 2, 3, BY_WEAR, BY_AGE]])
    assert lives[:, :-1] == pytest.approx(1000 * (1 - share), rel=0.04)
    assert np.median(lives[:, -1]) == pytest.approx(1000 * (1 - share), rel=0.15)


@pytest.mark.parametrize("left_out", [0, 4, 8])
def test_leaving_a_curve_out_is_the_same_as_not_having_it(left_out):
    curves, at = finished(np.linspace(700, 1400, 9)), part_way(1000, 0.8)
    without = curve_table(curves[:left_out] + curves[left_out + 1 :], 1.0, 1.0)
    found = pool(at, curve_table(curves, 1.0, 1.0), 1.0, left_out)
    assert found.log_lives == pytest.approx(pool(at, without, 1.0).log_lives, abs=1e-6)


def test_the_shipped_network_is_honest_on_fleets_that_it_has_not_seen(examples):
    """This fails if the comparison or the solo forecaster has changed and the network was not trained again."""
    quantiles = np.vstack([forward(shipped_weights(), *group[:-1]).quantiles for group in examples])
    truth, solo = (
        np.concatenate(parts) for parts in zip(*((g.truth, g.candidates[:, 0]) for g in examples), strict=True)
    )
    assert 0.85 < np.mean((quantiles[:, LOW] < truth) & (truth < quantiles[:, HIGH])) < 0.95
    error = np.median(np.abs(quantiles[:, MEDIAN] - truth))
    assert error < 0.7 * np.median(np.abs(solo - truth)) and error < 0.8 * np.median(np.abs(truth))


def test_the_gradients_match_finite_differences(examples):
    random = np.random.default_rng(0)
    batch = FleetExamples(*(table[:6].astype(float) for table in max(examples, key=lambda group: group.pairs.shape[1])))
    weights = {name: table + random.normal(0, 0.05, table.shape) for name, table in first_weights(random).items()}
    done = forward(weights, *batch[:-1])
    by_quantile = random.normal(size=done.quantiles.shape)
    for name, slope in gradients(weights, batch, done, by_quantile).items():
        nudge = random.normal(0, 1e-7, slope.shape)
        moved = forward(weights | {name: weights[name] + nudge}, *batch[:-1]).quantiles
        assert np.sum(by_quantile * (moved - done.quantiles)) == pytest.approx(np.sum(slope * nudge), rel=1e-3), name


def test_the_training_command_writes_weights_that_need_no_pickle(tmp_path):
    command = [
        sys.executable,
        "-m",
        "wearline.models.fleet.training",
        "--fleets=4",
        "--epochs=1",
        f"--out={tmp_path / 'w'}",
    ]
    subprocess.run(command, check=True, capture_output=True)
    with np.load(tmp_path / "w", allow_pickle=False) as stored:
        assert all(stored[name].shape == (inputs + 1, outputs) for name, (inputs, outputs) in LAYERS.items())


def test_smoothing_removes_noise_and_keeps_a_knee():
    usage = np.linspace(0, 1, 64)
    true = 0.1 * usage + 6 * np.maximum(usage - 0.85, 0)
    smoothed, noise = smooth(usage, true + np.random.default_rng(1).normal(0, 0.02, 64), np.ones(64))
    assert noise == pytest.approx(0.02, rel=0.35)
    assert np.std((smoothed - true)[:45]) < 0.012 and np.abs(smoothed - true).max() < 0.06
