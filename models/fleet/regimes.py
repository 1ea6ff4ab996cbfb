"""Finding operating regimes that no configured condition explains, as well-separated clusters of readings."""

from __future__ import annotations

import numpy as np

from ..wear.laws import Array

_MOST_REGIMES = 12
_SAMPLE = 1500
_SEPARATION = 5.0  # between centres, in their clusters' radius; slices of one cloud stay under 3.5


def nearest_regime(readings: Array, centres: Array, scale: Array) -> np.ndarray:
    """By the sensors that are present."""
    return np.nansum(((readings[..., None, :] - centres) / scale) ** 2, axis=-1).argmin(axis=-1)


def find_regimes(readings: Array, young: np.ndarray, scale: Array, units: int) -> Array:
    """[regime, sensor]: what a young unit reads in each. One row of zeros where there are no regimes."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import pdist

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
        if len(kept) < 2:
            continue
        radius = max(np.sqrt(places[labels == label].var(axis=0).sum()) for label in kept)
        centres = np.array([readings[rows][young[rows] & (labels == label)].mean(axis=0) for label in kept])
        if pdist(centres / scale).min() > _SEPARATION * radius:
            regimes = nearest_regime(readings, centres, scale)
            # Wear passes each level once, but a machine keeps coming back to its regimes.
            if np.count_nonzero(np.diff(regimes)) > 2 * len(kept) * units:
                members = young[whole] & (regimes[whole] == np.unique(regimes[whole][young[whole]])[:, None])
                return members @ readings[whole] / members.sum(axis=1, keepdims=True)
    return none
