"""Correcting a parameter for its operating conditions, without taking wear for one of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

_BINS = 32
_RIDGE = 0.02
_DRIFT = 0.03  # of the distance to the limit: a record that is off by more is worth learning again


class Compensator:
    """Regresses a value on each condition and its square.

    Usage is a regressor too, and the only one that is never shrunk: a drift which age could explain is left as wear.

    A coarse copy of the record is kept, so that what was learnt under a poorer correction can be learnt again.
    All state is one array, to be saved quickly.
    """

    def __init__(self, conditions: int, state: bytes | None = None) -> None:
        terms = 2 * conditions
        width = terms + 2  # the terms, usage and the value
        sizes = [3, conditions, terms, terms, width, width * width, terms * terms, _BINS * (width + 1)]
        self._state = np.zeros(sum(sizes)) if state is None else np.frombuffer(state).copy()
        parts, start = [], 0
        for size in sizes:
            parts.append(self._state[start : start + size])
            start += size
        self._counts, self._origin, self._slopes, self._reference, self._mean = parts[:5]
        self._moments = parts[5].reshape(width, width)
        self._inverse = parts[6].reshape(terms, terms)
        self._bins = parts[7].reshape(_BINS, width + 1)  # sums of a row and of the value that was learnt for it

    @property
    def count(self) -> int:
        return int(self._counts[0])

    def to_bytes(self) -> bytes:
        return self._state.tobytes()

    def row(self, conditions: Sequence[float], usage: float, value: float) -> np.ndarray:
        if not self.count:
            self._origin[:] = conditions
        return np.array([*self._terms(conditions), usage, value])

    def correct(self, row: np.ndarray) -> float:
        return float(row[-1] - self._slopes @ (row[:-2] - self._reference))

    def leverage(self, row: np.ndarray) -> float:
        """How unlike those seen so far these conditions are: the correction's variance, in that of a reading."""
        away = row[:-2] - self._mean[:-2]
        return float(away @ self._inverse @ away)

    def learn(self, row: np.ndarray) -> None:
        self._counts[0] += 1
        count = self.count
        away = row - self._mean
        self._mean += away / count
        self._moments += away[:, None] * (row - self._mean)

    def solve(self) -> None:
        moments, count = self._moments, self.count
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
        stride = 2 ** int(self._counts[2])
        index = int(self._counts[1]) // stride
        if index == _BINS:
            self._bins[: _BINS // 2] = self._bins[::2] + self._bins[1::2]
            self._bins[_BINS // 2 :] = 0.0
            self._counts[2] += 1
            stride, index = 2 * stride, _BINS // 2
        self._bins[index, :-1] += row
        self._bins[index, -1] += learnt
        self._counts[1] += 1
        return int(self._counts[1]) % stride == 0

    def revise(self, span: float, reference: Sequence[float | None]) -> list[tuple[float, float]] | None:
        """The record corrected afresh, as (usage, value), if it differs enough from what was learnt.

        Conditions with no configured reference are taken at their mean.
        """
        stride = 2 ** int(self._counts[2])
        bins = self._bins[: int(self._counts[1]) // stride]
        means = bins / stride
        centre = means[:, :-3].mean(axis=0)
        for index, condition in enumerate(reference):
            if condition is not None:
                centre[index] = condition - self._origin[index]
                centre[index + len(reference)] = centre[index] ** 2
        values = means[:, -2] - (means[:, :-3] - centre) @ self._slopes
        if float(np.abs(values - means[:, -1]).max()) <= _DRIFT * span:
            return None
        self._reference[:] = centre
        bins[:, -1] = values * stride
        return list(zip(means[:, -3].tolist(), values.tolist(), strict=True))

    def forget_record(self) -> None:
        """A new life keeps what is known of the conditions."""
        self._bins[:] = 0.0
        self._counts[1:] = 0.0

    def _terms(self, conditions: Sequence[float]) -> list[float]:
        offsets = [value - origin for value, origin in zip(conditions, self._origin.tolist(), strict=True)]
        return offsets + [offset * offset for offset in offsets]
