"""The simulator, the descent and the file of weights."""

import numpy as np
import pytest

from wearline.core import WearlineError
from wearline.models.wear import network
from wearline.models.wear.training import descent
from wearline.models.wear.training.__main__ import main
from wearline.models.wear.training.calibration import check_calibration
from wearline.models.wear.training.courses import COURSES, EXACT_COURSES, draw_course
from wearline.models.wear.training.draws import RandomDraws
from wearline.models.wear.training.examples import make_examples
from wearline.models.wear.training.simulator import simulate


@pytest.fixture(scope="module")
def unseen():
    return make_examples(2024, 40_000)


@pytest.mark.parametrize("course", COURSES, ids=lambda course: course.__name__)
def test_every_course_runs_from_new_to_worn_out(course):
    draw = RandomDraws(np.random.default_rng(0), 5)
    for _ in range(30):
        wear = draw_course(draw, np.tile(np.linspace(0, 1, 40), (5, 1)), {course: 1.0})
        assert wear[:, 0] == pytest.approx(0) and wear[:, -1] == pytest.approx(1) and np.diff(wear).min() > -1e-9


def test_the_shares_of_the_courses_add_up():
    assert (sum(COURSES.values()), sum(EXACT_COURSES.values())) == pytest.approx((1, 1))


def test_simulated_machines_are_well_formed_and_some_are_healthy():
    draw = RandomDraws(np.random.default_rng(0), 4)
    batches = [simulate(draw) for _ in range(200)]
    for usage, readings, lives, wearing, *_ in batches:
        assert readings.shape == wearing.shape == (4, len(usage)) and np.isfinite(readings).all()
        assert (np.diff(usage) > 0).all() and (lives >= 0).all() and not wearing[np.isinf(lives)].any()
    assert 0.15 < np.mean([np.isinf(batch.lives) for batch in batches]) < 0.35


def test_a_seed_fixes_the_examples():
    first, again, other = (make_examples(seed, 200).evidence for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_a_pair_is_one_life_seen_a_reading_later(unseen):
    pairs = np.flatnonzero((unseen.stride > 0) & np.isfinite(unseen.log_life))
    before, after = np.exp(unseen.log_life[pairs]), np.exp(unseen.log_life[pairs + 1])
    assert len(pairs) > 1000
    assert before == pytest.approx(unseen.stride[pairs] + (1 + unseen.stride[pairs]) * after, rel=1e-3)


def test_the_shipped_weights_keep_their_word_on_new_simulated_machines(unseen):
    found = check_calibration(network.shipped_network(), unseen)
    assert 0.87 < found.covered < 0.94 and found.unending <= 1 - network.DEGRADING_END
    assert found.trusted > 0.25 and found.trusted_right >= 0.95
    assert found.bound_kept >= 0.95 and found.healthy_degrading <= 0.03


def test_back_propagation_gives_the_slope_of_the_outputs():
    random = np.random.default_rng(0)
    layers = [(random.normal(size=shape), random.normal(size=shape[1])) for shape in [(4, 6), (6, 5), (5, 3)]]
    inputs, slope = random.normal(size=(8, 4)), random.normal(size=(8, 3))
    values = descent.forward(layers, inputs)
    for (weights, _), (by_weights, _) in zip(layers, descent.backward(layers, values, slope), strict=True):
        nudge = 1e-7 * random.normal(size=weights.shape)
        weights += nudge
        change = ((descent.forward(layers, inputs)[-1] - values[-1]) * slope).sum()
        weights -= nudge
        assert change == pytest.approx((by_weights * nudge).sum(), rel=1e-3)


def test_the_command_makes_weights_that_have_learnt(tmp_path, capsys, unseen):
    main(["--out", str(tmp_path / "w.npz"), "--examples", "8000", "--steps", "250", "--processes", "1"])
    assert "90 % interval" in capsys.readouterr().out
    found = check_calibration(network.pack(network.load_layers(tmp_path / "w.npz")), unseen)
    assert found.covered > 0.7 and found.healthy_degrading < 0.15 and found.trusted > 0.05


@pytest.mark.parametrize("arguments", [["--examples", "5"], ["--steps", "0"], ["--out", "nowhere/at/all.npz"]])
def test_the_command_refuses_wrong_options_at_once(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)


def test_weights_of_another_version_are_refused(tmp_path):
    with np.load(network.WEIGHTS_FILE, allow_pickle=False) as file:
        np.savez(tmp_path / "w.npz", **dict(file) | {"version": np.array([1, 99])})
    with pytest.raises(WearlineError, match="another version"):
        network.load_layers(tmp_path / "w.npz")
