"""Life from many sensors that have no limits: a blend of local linear models over their drift."""

from __future__ import annotations

from math import log

import numpy as np

from ...core.life import Life
from ..wear.laws import Array
from .drift import SensorSpace
from .stored import Numbers, Stored

SOFTENING = 0.25  # life is modelled as log(life / typical life + this): errors grow with it, but not from zero
_HORIZON = log(0.7 + SOFTENING)  # further from failure, sensors say little
_FAR_SLOPE = 0.3


def flatten(log_life: Array) -> Array:
    """What the models are fitted to: long lives are pressed together, so that they don't blur the short ones."""
    return log_life - (1 - _FAR_SLOPE) * np.maximum(log_life - _HORIZON, 0.0)


def unflatten(flat: Array) -> Array:
    return flat + (1 / _FAR_SLOPE - 1) * np.maximum(flat - _HORIZON, 0.0)


class SensorRank(Stored):
    """Each is from 0 to 1, and higher is better."""

    sensor: str
    monotonicity: float
    trendability: float
    prognosability: float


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


class HealthIndex(Stored):
    space: SensorSpace
    models: LocalModels
    predicted: Numbers  # rising nodes of the models' answer
    outcomes: Numbers  # [node, level]: what then happened to units left out
    furthest: float  # no unit of the fleet strayed further from the anchors
    ranking: tuple[SensorRank, ...]

    def life(self, features: Array) -> tuple[Life, bool]:
        """The life, and whether the unit is unlike any that was learnt."""
        answer = float(
            np.clip(self.models.predict(features[None])[0], self.predicted[0] - 0.3, self.predicted[-1] + 0.3)
        )
        place = float(np.interp(answer, self.predicted, np.arange(len(self.predicted))))
        node = min(int(place), len(self.predicted) - 2)
        misses = self.outcomes[node] + (place - node) * (self.outcomes[node + 1] - self.outcomes[node])
        lives = np.maximum(np.exp(answer + misses) - SOFTENING, 0.0) * self.space.typical_life
        return Life(tuple(lives.tolist())), bool(self.models.distances(features[None]).min() > 4 * self.furthest)
