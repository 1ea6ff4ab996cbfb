import subprocess
import sys

import numpy as np
import pytest

from wearline.models.fleet.pooling import HIGH, LAYERS, LOW, MEDIAN, forward, shipped_weights
from wearline.models.fleet.smoothing import smooth
from wearline.models.fleet.training.descent import first_weights, gradients
from wearline.models.fleet.training.examples import FleetExamples, make_examples


@pytest.fixture(scope="module")
def examples():
    """From a seed that training does not use."""
    return make_examples(80, seed=2026)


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
