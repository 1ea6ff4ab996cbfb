"""Finding operating regimes that no configured condition explains, as well-separated clusters of readings."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from ..wear.laws import Array

_MOST_REGIMES = 12
_SAMPLE = 1500
# Two regimes' centres lie at least this many standard deviations apart. Two halves of one cluster give 3.5.
_SEPARATION = 6.0


def nearest_regime(readings: Array, centres: Array, scale: Array) -> np.ndarray:
    """Sensors that are missing from a reading are ignored."""
    return np.nansum(((readings[..., None, :] - centres) / scale) ** 2, axis=-1).argmin(axis=-1)


def find_regimes(readings: Array, young: np.ndarray, scale: Array, units: int) -> Array:
    """[regime, sensor]: what a young unit reads in each. One row of zeros where there are no regimes."""
    from scipy.cluster.hierarchy import fcluster, linkage

    none = np.zeros((1, readings.shape[1]))
    whole = np.flatnonzero(~np.isnan(readings).any(axis=1))
    if len(whole) < 4 * _MOST_REGIMES:
        return none
    rows = np.random.default_rng(0).permutation(whole)[:_SAMPLE]
    places = readings[rows] / scale
    tree = linkage(places, "ward")
    for count in range(_MOST_REGIMES, 1, -1):
        labels = fcluster(tree, count, "maxclust")
        # A cluster that young units never visit is a stage of wear, or a few spikes.
        kept = [label for label in np.unique(labels) if (young[rows] & (labels == label)).sum() >= 5]
        if len(kept) < 2 or not all(_are_apart(*pair) for pair in combinations([places[labels == k] for k in kept], 2)):
            continue
        centres = np.array([readings[rows][young[rows] & (labels == label)].mean(axis=0) for label in kept])
        regimes = nearest_regime(readings[whole], centres, scale)
        # Wear passes each level once, but a machine keeps coming back to its regimes.
        if np.count_nonzero(np.diff(regimes)) > 2 * len(kept) * units:
            members = young[whole] & (regimes == np.unique(regimes[young[whole]])[:, None])
            return members @ readings[whole] / members.sum(axis=1, keepdims=True)
    return none


def _are_apart(first: Array, second: Array) -> bool:
    line = first.mean(axis=0) - second.mean(axis=0)
    return bool(line @ line > _SEPARATION * max((first @ line).std(), (second @ line).std()))
