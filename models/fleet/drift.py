"""Reducing many sensors to a few numbers: how far and how fast they have drifted, apart from each regime's effect."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from itertools import combinations_with_replacement
from math import exp, nan

import numpy as np
from pydantic import PositiveFloat

from ..wear.laws import Array
from .regimes import nearest_regime
from .stored import FleetModelPart, Numbers

MEMORIES = (0.1, 0.4)  # Trends are followed over these shares of the typical life.
_BASELINE = 0.15  # This first share of the typical life shows a unit's own normal readings.
_MOST_DEVIATION = 50.0  # A deviation is cut off at this many times the sensor's noise.


@cache
def _powers(conditions: int) -> Array:
    degree = 3 if conditions <= 3 else 2 if conditions <= 10 else 1
    terms = combinations_with_replacement(range(conditions + 1), degree)
    return np.array([np.bincount(term, minlength=conditions + 1)[1:] for term in terms], dtype=float)


def regime_terms(conditions: Array, low: Array, high: Array) -> Array:
    """A polynomial in the conditions, which fits separate regimes as well as a continuous range."""
    scaled = np.nan_to_num(np.clip(2 * (conditions - low) / (high - low) - 1, -1, 1))
    return (scaled[..., None, :] ** _powers(len(low))).prod(axis=-1)


class SensorSpace(FleetModelPart):
    sensors: tuple[str, ...]
    conditions: tuple[str, ...]
    condition_low: Numbers
    condition_high: Numbers
    expected: Numbers  # [regime term, sensor]: what a young unit reads.
    regimes: Numbers  # [regime, sensor]: the offset in each regime that the conditions don't explain.
    regime_scale: Numbers
    noise: Numbers
    components: Numbers  # [sensor, component]
    typical_life: PositiveFloat

    def drift(self, features: Array) -> Array:
        """The part of `Drift.features` that says how far each component has lately come."""
        return features[..., 1 : 1 + self.components.shape[1]]

    def sizes(self) -> list[tuple[Array, tuple[int, ...]]]:
        sensors, conditions = len(self.sensors), len(self.conditions)
        return [
            *((table, (conditions,)) for table in (self.condition_low, self.condition_high)),
            *((table, (sensors,)) for table in (self.regime_scale, self.noise)),
            (self.expected, (len(_powers(conditions)), sensors)),
            (self.regimes, (len(self.regimes), sensors)),
            (self.components, (sensors, *self.components.shape[-1:])),
        ]


class Drift:
    """One unit's state, as one flat array."""

    def __init__(self, space: SensorSpace, state: Array | None = None) -> None:
        self.space = space
        width = space.components.shape[1]
        sizes = np.cumsum([3, len(space.sensors), len(space.conditions), width, 3 * len(MEMORIES)])
        self.state = np.zeros(sizes[-1] + 2 * len(MEMORIES) * width) if state is None else state
        self._clock, self.deviations, self._conditions, self._baseline, times, scores = np.split(self.state, sizes)
        self._times, self._scores = times.reshape(-1, 3), scores.reshape(-1, 2, width)
        if state is None:
            self._conditions[:] = nan

    @property
    def started(self) -> bool:
        return bool(self._clock[2])

    def learn(self, usage: float, values: Mapping[str, float], conditions: Mapping[str, float]) -> None:
        space = self.space
        for i, name in enumerate(space.conditions):
            self._conditions[i] = conditions.get(name, self._conditions[i])
        read = np.array([values.get(name, nan) for name in space.sensors])
        if np.isnan(read).all():
            return
        expected = regime_terms(self._conditions, space.condition_low, space.condition_high) @ space.expected
        if len(space.regimes) > 1:
            expected += space.regimes[nearest_regime(read - expected, space.regimes, space.regime_scale)]
        deviations = np.clip((read - expected) / space.noise, -_MOST_DEVIATION, _MOST_DEVIATION)
        np.copyto(self.deviations, deviations, where=~np.isnan(read))  # A missing sensor keeps its last value.
        self._add(usage / space.typical_life, self.deviations @ space.components)

    def features(self) -> Array:
        """The age, each component's drift and slope under each memory, and each component's baseline."""
        weight, first, second = self._times.T[:, :, None]
        mean_time, mean = first / weight, self._scores[:, 0] / weight
        # The damping keeps the slope of a short record near zero.
        damping = weight * np.array(MEMORIES)[:, None] ** 2 * 0.1
        slope = (self._scores[:, 1] - first * mean) / (second - first * mean_time + damping)
        drift = mean - slope * mean_time - self._baseline
        age = self._clock[1] - self._clock[0]
        return np.concatenate([[age], drift.ravel(), 0.2 * slope.ravel(), self._baseline])

    def _add(self, now: float, score: Array) -> None:
        clock = self._clock
        if not self.started:
            clock[:2] = now
        step, clock[1] = now - clock[1], now
        if now - clock[0] <= _BASELINE:
            clock[2] += 1
            self._baseline += (score - self._baseline) / clock[2]
        for times, scores, memory in zip(self._times, self._scores, MEMORIES, strict=True):
            fade = exp(-step / memory)  # The sums count time from the present, so each step shifts them.
            weight, first, second = times.tolist()
            times[:] = (
                fade * weight + 1,
                fade * (first - step * weight),
                fade * (second + step * (step * weight - 2 * first)),
            )
            scores[1] = fade * (scores[1] - step * scores[0])
            scores[0] = fade * scores[0] + score
