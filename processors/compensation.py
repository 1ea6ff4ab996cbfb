"""Correcting a parameter for its operating conditions, without taking wear for one of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ..models.fleet.conditions import Effect

_BINS = 32
_RIDGE = 0.02
_IN_STEP = 0.9  # a squared correlation
_DRIFT = 0.03  # of the distance to the limit: a record that is off by more is worth learning again
_LEARNT, _REMEMBERED, _HALVINGS, _SETTLED, _REGIME, _STEPS, _BORROWED = range(7)
FLEET_READINGS = 24  # what a fleet's experience counts for beside an asset's own


class Compensator:
    """Regresses a value on each condition and its square.

    Usage is a regressor too, and the only one that is never shrunk: a drift which age could explain is left as wear.

    A coarse copy of the record is kept, so that what was learnt under a poorer correction can be learnt again.
    All state is one array, to be saved quickly.
    """

    def __init__(self, conditions: int, state: bytes | None = None) -> None:
        terms = 2 * conditions
        width = terms + 2  # the terms, usage and the value
        sizes = [7, conditions, conditions, 2 * conditions, terms, terms, terms, width]
        sizes += [width * width, terms * terms, _BINS * (width + 1)]
        self._state = np.zeros(sum(sizes)) if state is None else np.frombuffer(state).copy()
        parts, start = [], 0
        for size in sizes:
            parts.append(self._state[start : start + size])
            start += size
        self._counts, self._heard, self._origin, extremes, self._slopes, self._reference = parts[:6]
        self._usual, self._mean = parts[6:8]  # of the terms while working, and of all that was learnt
        self._lowest, self._highest = extremes.reshape(2, conditions)
        self._moments = parts[8].reshape(width, width)
        self._inverse = parts[9].reshape(terms, terms)
        self._bins = parts[10].reshape(_BINS, width + 1)  # sums of a row and of the value that was learnt for it

    @property
    def regime(self) -> int:
        """The one whose conditions are the usual ones."""
        return int(self._counts[_REGIME])

    @property
    def count(self) -> int:
        return int(self._counts[_LEARNT])

    def to_bytes(self) -> bytes:
        return self._state.tobytes()

    def borrow(self, usual: Sequence[float], effect: Effect, reference: Sequence[float | None]) -> None:
        """Start from what a fleet has shown, as if from a few readings in the first regime."""
        terms, moments = len(self._slopes), FLEET_READINGS * effect.covariance
        self._heard[:], self._origin[:] = 1.0, usual
        self._lowest[:], self._highest[:] = effect.extremes
        self._moments[:terms, :terms] = moments
        self._moments[:terms, -1] = self._moments[-1, :terms] = moments @ effect.slopes
        self._moments[-1, -1] = effect.slopes @ moments @ effect.slopes
        self._counts[[_BORROWED, _SETTLED, _REGIME]] = FLEET_READINGS, FLEET_READINGS, 1
        self._reference[:] = self._centre(reference)
        self.solve()

    def row(self, conditions: Sequence[float | None], usage: float, value: float) -> np.ndarray:
        """A condition that has not been heard yet is taken to have stood at the first value that it will have."""
        if not self.count and not self._counts[_BORROWED]:
            self._heard[:] = 0.0
        for index, heard in enumerate(self._heard.tolist()):
            if not heard and conditions[index] is not None:
                self._heard[index], self._origin[index] = 1.0, conditions[index]
        pairs = zip(conditions, self._origin.tolist(), strict=True)
        offsets = [0.0 if condition is None else condition - origin for condition, origin in pairs]
        return np.array([*offsets, *[offset * offset for offset in offsets], usage, value])

    def conditions(self, row: np.ndarray) -> list[float]:
        return (row[: len(self._origin)] + self._origin).tolist()

    def usual(self) -> list[float]:
        return self.conditions(self._usual)

    def extremes(self) -> tuple[list[float], list[float]]:
        return self.conditions(self._lowest), self.conditions(self._highest)

    def nearest(self, row: np.ndarray) -> list[float]:
        """The row's conditions, brought within the range that has been learnt from."""
        return self.conditions(row[: len(self._origin)].clip(self._lowest, self._highest))

    def follows_usage(self, condition: int) -> bool:
        """Whether a condition has moved in step with usage, as in a warm-up, so that their effects look the same."""
        moments = self._moments
        return moments.item(condition, -2) ** 2 > _IN_STEP * moments.item(condition, condition) * moments.item(-2, -2)

    def correct(self, row: np.ndarray) -> float:
        """Curves are not extrapolated: a square fitted to a narrow range is mostly noise."""
        size, terms = len(self._origin), row[:-2] - self._reference
        terms[size:] = np.minimum(np.maximum(row[:size], self._lowest), self._highest) ** 2 - self._reference[size:]
        return float(row[-1] - self._slopes @ terms)

    def known_effect(self, row: np.ndarray) -> float:
        """What the nearest conditions that have been learnt from add to a value."""
        offsets = row[: len(self._origin)].clip(self._lowest, self._highest)
        return float(self._slopes @ (np.concatenate([offsets, offsets**2]) - self._reference))

    def leverage(self, row: np.ndarray) -> float:
        """How unlike those seen so far these conditions are: the correction's variance, in that of a reading."""
        away = row[:-2] - self._mean[:-2]
        return float(away @ self._inverse @ away)

    def learn(self, row: np.ndarray) -> None:
        self._counts[_LEARNT] += 1
        offsets, row = row[: len(self._origin)], row.copy()
        np.minimum(self._lowest, offsets, out=self._lowest)
        np.maximum(self._highest, offsets, out=self._highest)
        row[-1] -= self._counts[_STEPS]
        away = row - self._mean
        self._mean += away / self.count
        self._moments += away[:, None] * (row - self._mean)

    def allow_for_step(self, size: float) -> None:
        """The machine itself has changed by this much, which no condition is to be blamed for."""
        self._counts[_STEPS] += size

    def settle(self, row: np.ndarray, regime: int) -> None:
        """Count the row among the usual conditions, which start afresh with each regime."""
        counts = self._counts
        counts[_SETTLED] = counts[_SETTLED] + 1 if regime == counts[_REGIME] else 1
        counts[_REGIME] = regime
        self._usual += (row[:-2] - self._usual) * (2 / (counts[_SETTLED] + 1))  # so that a first cold start soon fades

    def solve(self) -> None:
        moments, count = self._moments, self.count + self._counts[_BORROWED]
        terms = len(self._slopes)
        if moments[terms, terms] > 0:
            moments = moments - moments[terms][:, None] * (moments[terms] / moments[terms, terms])
        size = np.maximum(np.abs(self._origin), 1e-30) * 1e-4  # a change below this is no change
        ridge = self._moments.diagonal()[:terms] * (_RIDGE / count + 1e-9) + np.concatenate([size**2, size**4])
        scale = 1 / np.sqrt(moments.diagonal()[:terms].clip(0) + ridge)
        scales = scale[:, None] * scale
        self._inverse[:] = np.linalg.inv((moments[:terms, :terms] + np.diag(ridge)) * scales) * scales
        slopes = self._inverse @ moments[:terms, -1]
        explained = float(slopes @ moments[:terms, -1])
        varied = np.count_nonzero(self._moments.diagonal()[:terms])
        noise = max(float(moments[-1, -1]) - explained, 0.0) / max(count - 2 - varied, 0.25)
        # Conditions that explain little more than chance would are not corrected for.
        chance = 2 * varied * noise
        self._slopes[:] = slopes * (1 - (chance / explained) ** 2) if explained > chance else 0.0

    def remember(self, row: np.ndarray, learnt: float) -> bool:
        """Add to the coarse record. True when that completes a bin."""
        stride = 2 ** int(self._counts[_HALVINGS])
        index = int(self._counts[_REMEMBERED]) // stride
        if index == _BINS:
            self._bins[: _BINS // 2] = self._bins[::2] + self._bins[1::2]
            self._bins[_BINS // 2 :] = 0.0
            self._counts[_HALVINGS] += 1
            stride, index = 2 * stride, _BINS // 2
        self._bins[index, :-1] += row
        self._bins[index, -1] += learnt
        self._counts[_REMEMBERED] += 1
        return int(self._counts[_REMEMBERED]) % stride == 0

    def revise(self, span: float, reference: Sequence[float | None]) -> list[tuple[float, float]]:
        """The record corrected afresh, as (usage, value), if it differs enough from what was learnt.

        Conditions with no configured reference are taken as usual.
        """
        stride = 2 ** int(self._counts[_HALVINGS])
        bins = self._bins[: int(self._counts[_REMEMBERED]) // stride]
        means, centre = bins / stride, self._centre(reference)
        values = means[:, -2] - (means[:, :-3] - centre) @ self._slopes
        if float(np.abs(values - means[:, -1]).max(initial=0.0)) <= _DRIFT * span:
            return []
        self._reference[:] = centre
        bins[:, -1] = values * stride
        return list(zip(means[:, -3].tolist(), values.tolist(), strict=True))

    def forget_record(self) -> None:
        """A new life keeps what is known of the conditions."""
        self._bins[:] = 0.0
        self._counts[[_REMEMBERED, _HALVINGS]] = 0.0

    def _centre(self, reference: Sequence[float | None]) -> np.ndarray:
        centre = self._usual.copy()
        for index, condition in enumerate(reference):
            if condition is not None:
                # Slopes say little of conditions far outside those they were learnt from.
                lowest, highest = self._lowest[index], self._highest[index]
                centre[index] = min(max(condition - self._origin[index], 2 * lowest - highest), 2 * highest - lowest)
                centre[index + len(reference)] = min(max(centre[index], lowest), highest) ** 2
        return centre
