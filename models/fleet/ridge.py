"""Weighted ridge regression."""

from __future__ import annotations

import numpy as np

from ..wear.laws import Array


def ridge(design: Array, target: Array, weights: Array, penalty: Array | float) -> Array:
    weighted = design.T * weights
    return np.linalg.solve(weighted @ design + np.eye(design.shape[1]) * penalty, weighted @ target)
