"""Life from many sensors that have no limits: a blend of local linear models over their drift."""

from __future__ import annotations

from math import log
from typing import NamedTuple

import numpy as np

from ...core.life import LEVELS, Life
from ..wear.laws import Array
from .drift import MEMORIES, SensorSpace
from .stored import FleetModelPart, Numbers

# The models predict log(life / typical life + this), because errors grow with the life but do not start at zero.
LIFE_OFFSET = 0.25
_HORIZON = log(0.7 + LIFE_OFFSET)  # Further from failure than this, sensors say little.
_FAR_SLOPE = 0.3
_FAR_OLDER = 1.5  # A unit is unlike its fleet at this many times the age of any unit that had drifted as little.


def compress_life(log_life: Array) -> Array:
    """The models are fitted to this. It compresses long lives, so that their errors don't outweigh short ones'."""
    return log_life - (1 - _FAR_SLOPE) * np.maximum(log_life - _HORIZON, 0.0)


def expand_life(flat: Array) -> Array:
    return flat + (1 / _FAR_SLOPE - 1) * np.maximum(flat - _HORIZON, 0.0)


class LocalModels(FleetModelPart):
    centre: Numbers
    place_scale: Numbers  # This is the weight of each feature in the distance to an anchor.
    anchors: Numbers
    reach: Numbers
    coefficients: Numbers  # [anchor, 1 + feature]

    def distances(self, features: Array) -> Array:
        """[row, anchor], squared and in units of each anchor's reach."""
        places = (features - self.centre) * self.place_scale
        squared = (places**2).sum(axis=1)[:, None] - 2 * places @ self.anchors.T + (self.anchors**2).sum(axis=1)
        return squared / self.reach**2

    def predict(self, features: Array) -> Array:
        """The logarithm of the life in typical lives plus `LIFE_OFFSET`."""
        distances = self.distances(features)
        weights = np.exp(-2 * (distances - distances.min(axis=1, keepdims=True)))
        answers = self.coefficients[:, 0] + (features - self.centre) @ self.coefficients[:, 1:].T
        return expand_life((weights * answers).sum(axis=1) / weights.sum(axis=1))


class HealthEstimate(NamedTuple):
    life: Life
    age: float  # It is at most the greatest age that the fleet has seen with so little drift.
    worn: bool  # The sensors show wear, so the life does not rest on age alone.
    unlike_fleet: bool


class HealthIndex(FleetModelPart):
    space: SensorSpace
    models: LocalModels
    predicted: Numbers  # These rising values of the models' answer serve as nodes.
    outcomes: Numbers  # [node, level]: the errors on units left out, at each node.
    furthest: float  # No unit of the fleet was further than this from the anchors.
    drifts: Numbers  # These rising sizes of drift serve as nodes.
    oldest: Numbers  # For each size of drift, this is the greatest age at which a unit had drifted no more.
    worn_drift: float

    def sizes(self) -> list[tuple[Array, tuple[int, ...]]]:
        models, nodes, anchors = self.models, self.predicted.size, self.models.reach.size
        features = 1 + (2 * len(MEMORIES) + 1) * self.space.components.shape[1]
        return [
            *((table, (max(nodes, 2),)) for table in (self.predicted, self.drifts, self.oldest)),
            *((table, (features,)) for table in (models.centre, models.place_scale)),
            (self.outcomes, (nodes, len(LEVELS))),
            (models.anchors, (anchors, features)),
            (models.coefficients, (anchors, 1 + features)),
        ]

    def assess(self, features: Array) -> HealthEstimate:
        drifted = float(np.linalg.norm(self.space.drift(features)))
        age, oldest = float(features[0]), float(np.interp(drifted, self.drifts, self.oldest))
        # Age beyond the fleet's experience does not count as wear.
        features = np.concatenate([[min(age, oldest)], features[1:]])
        answer = float(
            np.clip(self.models.predict(features[None])[0], self.predicted[0] - 0.3, self.predicted[-1] + 0.3)
        )
        place = float(np.interp(answer, self.predicted, np.arange(len(self.predicted))))
        node = min(int(place), len(self.predicted) - 2)
        misses = self.outcomes[node] + (place - node) * (self.outcomes[node + 1] - self.outcomes[node])
        lives = np.maximum(np.exp(answer + misses) - LIFE_OFFSET, 0.0) * self.space.typical_life
        is_far = bool(self.models.distances(features[None]).min() > 4 * self.furthest)
        unlike_fleet = is_far or age > _FAR_OLDER * oldest
        age = min(age, oldest) * self.space.typical_life
        return HealthEstimate(Life(tuple(lives.tolist())), age, drifted >= self.worn_drift, unlike_fleet)
