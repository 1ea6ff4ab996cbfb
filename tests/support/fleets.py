"""Made-up lives for the tests of fleet learning."""

import numpy as np
import pandas as pd

WEAR = "types.default.parameters.wear = {nominal = 0, limit = 1}"


def wear_out(share):
    return 0.3 * share + 0.7 * share**4


def knee(share):
    """Slow, straight wear for three quarters of the life, which says nothing of the steep rise that ends it."""
    return 0.2 * share + 0.8 * (np.maximum(share - 0.75, 0) / 0.25) ** 2


def unit(life, until=1.1, name=None, course=wear_out, noise=0.004):
    hours = np.arange(0, until * life, life / 50)
    wear = course(hours / life) + np.random.default_rng(int(life)).normal(0, noise, len(hours))
    return pd.DataFrame({"asset": name or f"u{life}", "usage": hours, "wear": wear})
