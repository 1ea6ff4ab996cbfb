"""Life from many sensors that have no limits: a blend of local linear models over their drift."""

from __future__ import annotations

from math import log
from typing import NamedTuple

import numpy as np

from ...core.life import LEVELS, Life
from ..wear.laws import Array
from .drift import MEMORIES, SensorSpace
from .stored import Numbers, Stored

SOFTENING = 0.25  # life is modelled as log(life / typical life + this): errors grow with it, but not from zero
_HORIZON = log(0.7 + SOFTENING)  # further from failure, sensors say little
_FAR_SLOPE = 0.3
_FAR_OLDER = 1.5  # times the age of any unit that had drifted as little


def flatten(log_life: Array) -> Array:
    """What the models are fitted to: long lives are pressed together, so that they don't blur the short ones."""
    return log_life - (1 - _FAR_SLOPE) * np.maximum(log_life - _HORIZON, 0.0)


def unflatten(flat: Array) -> Array:
    return flat + (1 / _FAR_SLOPE - 1) * np.maximum(flat - _HORIZON, 0.0)


class LocalModels(Stored):
    centre: Numbers
    place_scale: Numbers  # each feature's part in the distance to an anchor
    anchors: Numbers
    reach: Numbers
    coefficients: Numbers  # [anchor, 1 + feature]

    def distances(self, features: Array) -> Array:
        """[row, anchor], squared and in units of each anchor's reach."""
        places = (features - self.centre) * self.place_scale
        squared = (places**2).sum(axis=1)[:, None] - 2 * places @ self.anchors.T + (self.anchors**2).sum(axis=1)
        return squared / self.reach**2

    def predict(self, features: Array) -> Array:
        """Softened log life."""
        distances = self.distances(features)
        weights = np.exp(-2 * (distances - distances.min(axis=1, keepdims=True)))
        answers = self.coefficients[:, 0] + (features - self.centre) @ self.coefficients[:, 1:].T
        return unflatten((weights * answers).sum(axis=1) / weights.sum(axis=1))


class Health(NamedTuple):
    life: Life
    age: float  # no more than the fleet has seen with so little drift
    worn: bool  # the sensors show wear, so the life does not rest on age alone
    unlike_fleet: bool


class HealthIndex(Stored):
    space: SensorSpace
    models: LocalModels
    predicted: Numbers  # rising nodes of the models' answer
    outcomes: Numbers  # [node, level]: what then happened to units left out
    furthest: float  # no unit of the fleet strayed further from the anchors
    drifts: Numbers  # rising nodes of the size of a drift
    oldest: Numbers  # at each: the greatest age at which a unit had drifted no more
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

    def assess(self, features: Array) -> Health:
        drifted = float(np.linalg.norm(self.space.drift(features)))
        age, oldest = float(features[0]), float(np.interp(drifted, self.drifts, self.oldest))
        features = np.concatenate([[min(age, oldest)], features[1:]])  # beyond the fleet's experience, age is no wear
        answer = float(
            np.clip(self.models.predict(features[None])[0], self.predicted[0] - 0.3, self.predicted[-1] + 0.3)
        )
        place = float(np.interp(answer, self.predicted, np.arange(len(self.predicted))))
        node = min(int(place), len(self.predicted) - 2)
        misses = self.outcomes[node] + (place - node) * (self.outcomes[node + 1] - self.outcomes[node])
        lives = np.maximum(np.exp(answer + misses) - SOFTENING, 0.0) * self.space.typical_life
        strayed = bool(self.models.distances(features[None]).min() > 4 * self.furthest)
        unlike_fleet = strayed or age > _FAR_OLDER * oldest
        age = min(age, oldest) * self.space.typical_life
        return Health(Life(tuple(lives.tolist())), age, drifted >= self.worn_drift, unlike_fleet)
