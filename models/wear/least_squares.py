"""A law's ordinary least-squares fit to a whole record, with the figures that a textbook reports."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import stdtrit

from .laws import Array, Law

_AHEAD = np.concatenate([[0.0], np.geomspace(1e-3, 1e4, 400)])  # These are spans. Any further counts as never.


@dataclass(frozen=True)
class Fit:
    """A fitted law. Its x is the usage since the record began.

    >>> from wearline.models.wear.laws import Line
    >>> fit = fit_law(Line(), np.array([0.0, 1, 2, 3]), np.array([1.0, 3, 5, 7]))
    >>> round(fit.coefficients["b"], 6), round(fit.reaches(21), 3)
    (2.0, 10.0)
    """

    law: Law
    x: Array
    y: Array
    start: float
    rise: float
    shape: Array

    @property
    def coefficients(self) -> dict[str, float]:
        with np.errstate(all="ignore"):
            named = self.law.coefficients(self.start, self.rise, self.shape, self.x[-1])
        return {name: float(value) for name, value in named.items() if np.isfinite(value)}

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean((self.at(self.x) - self.y) ** 2)))

    @property
    def r_squared(self) -> float:
        return 1 - self.rms**2 / float(self.y.var())

    def at(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.start + self.rise * self.law.curve(x / self.x[-1], self.shape)

    def forecast_error(self, x: Array) -> Array:
        """The standard error of a new reading at x, by the law's own leverage."""
        with np.errstate(all="ignore"):
            leverage = ((self._gradient(x) @ np.linalg.pinv(self._gradient(self.x))) ** 2).sum(axis=1)
            return self.rms * np.sqrt(len(self.x) / self._freedom * (1 + leverage))

    def reaches(self, limit: float, level: float = 0.5) -> float | None:
        """Where the curve, or for another `level` that edge of its prediction band, next meets the limit."""
        x = self.x[-1] * (1 + _AHEAD)
        side = np.sign(limit - self.y[0])
        for _ in range(3):  # Each round looks inside the step that the last one found.
            with np.errstate(all="ignore"):
                excess = side * (self.at(x) - limit)
                if level != 0.5:
                    excess = excess - stdtrit(self._freedom, level) * self.forecast_error(x)
            met = np.flatnonzero((excess >= 0) | (side * self.at(x) == np.inf))
            if not len(met) or met[0] == 0:
                return float(x[0]) if len(met) else None
            x = np.linspace(x[met[0] - 1], x[met[0]], 200)
        return float(x[-1])

    @property
    def _freedom(self) -> int:
        return max(len(self.x) - 2 - len(self.shape), 1)

    def _gradient(self, x: Array) -> Array:
        x = x / self.x[-1]
        steps = np.diag(1e-6 * (np.abs(self.shape) + 1e-3))
        bends = [(self.law.curve(x, self.shape + d) - self.law.curve(x, self.shape - d)) / d.sum() for d in steps]
        return np.column_stack([np.ones_like(x), self.law.curve(x, self.shape), *bends])


def fit_law(law: Law, x: Array, y: Array) -> Fit:
    """The values must not all be equal."""
    scaled = (y - y.mean()) / y.std()

    def solve(shape: Array) -> tuple[float, float, Array]:
        with np.errstate(all="ignore"):
            curve = law.curve(x / x[-1], shape)
            rise = (curve - curve.mean()) @ scaled / (len(x) * curve.var())
            misses = rise * (curve - curve.mean()) - scaled
            return -rise * curve.mean(), rise, np.nan_to_num(misses, nan=1e3, posinf=1e3, neginf=-1e3)

    shape = min(law.shapes[:: 1 + len(law.shapes) // 32], key=lambda shape: float((solve(shape)[2] ** 2).sum()))
    if len(shape):
        positive = law.shapes.min(axis=0) > 0
        # A polynomial's shape is free; a rate or a pole must keep its sign to remain the same law.
        free = not positive.all()
        bounds = (-np.inf, np.inf) if free else (law.shapes.min(axis=0) / 10, law.shapes.max(axis=0) * 10)
        shape = least_squares(lambda shape: solve(shape)[2], shape, bounds=bounds, xtol=1e-12, max_nfev=60).x
    start, rise, _ = solve(shape)
    return Fit(law, x, y, float(y.mean() + start * y.std()), float(rise * y.std()), shape)
