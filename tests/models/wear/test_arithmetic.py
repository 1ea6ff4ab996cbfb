import os
import subprocess
import sys

import numpy as np
import pytest
from numba import njit

from wearline.models.wear import Law, WearSettings, WearTracker, lanes
from wearline.models.wear.table import FINER, FIRST_VISIT, LOG_PRIOR, SPLIT, law_table

FORECASTS = """
import numpy as np
from wearline.models.wear import WearSettings, WearTracker
tracker = WearTracker(WearSettings(nominal=0, limit=1))
for usage, noise in enumerate(np.random.default_rng(0).integers(-20, 20, 60).tolist()):
    tracker.learn(usage, usage * usage / 5000 + noise / 1000)
    print(tracker.forecast())
"""


def test_fresh_cached_and_narrow_code_give_the_same_digits(tmp_path):
    def forecasts(**variables):
        run = subprocess.run([sys.executable, "-c", FORECASTS], env=os.environ | variables, capture_output=True)
        assert run.returncode == 0, run.stderr
        return run.stdout

    oldest_processor = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    fresh = forecasts(**oldest_processor)
    assert b"degrading" in fresh and list(tmp_path.rglob("refit*.nbc"))
    assert fresh == forecasts(**oldest_processor) == forecasts()


def test_logarithm_and_exponential_keep_nine_digits():
    @njit
    def fill(rows):
        for start in range(0, rows.shape[1], lanes.WIDTH):
            lanes.store(rows, 2, start, lanes.exp(lanes.load(rows, 0, start)))
            lanes.store(rows, 3, start, lanes.ln(lanes.load(rows, 1, start)))

    x = np.linspace(-200, 200, 8000)
    rows = np.array([x, np.exp(x), x, x])
    fill(rows)
    np.testing.assert_allclose(rows[2], np.exp(x), rtol=1e-9)
    np.testing.assert_allclose(rows[3], x, rtol=0, atol=1e-9)


class Powers(Law):
    name, prior, shapes = "powers", 3.0, np.linspace(1, 3, 201)[:, None]

    def curve(self, x, shape):
        return x ** shape[0]


def test_finer_shapes_share_the_prior_of_the_one_they_replace():
    columns = law_table((f"{__name__}:Powers",)).columns
    priors = np.exp(columns[LOG_PRIOR])
    assert priors[columns[FIRST_VISIT] > 0].sum() == pytest.approx(Powers.prior)
    for column in np.flatnonzero(columns[FINER]):
        assert priors[int(columns[FINER, column]) :][:SPLIT].sum() == pytest.approx(priors[column])


@pytest.mark.parametrize("power", [1.0, 1.37, 2.0, 2.81, 3.0])
def test_the_search_finds_any_of_a_users_ordered_shapes(power):
    tracker = WearTracker(WearSettings(nominal=0, limit=40**power, laws=(f"{__name__}:Powers",)))
    for usage in range(21):
        tracker.learn(usage, usage**power)
    assert tracker.forecast().life.median == pytest.approx(20, rel=0.02)
