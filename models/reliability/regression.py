"""Life left from one reading of several correlated parameters, by regression on reference rows."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from math import exp, sqrt
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...core.config.reliability import check_regression, reference_values
from ...core.errors import InputError
from ...core.life import LEVELS, Life

if TYPE_CHECKING:
    from ...core.config.assets import AssetType

# Handbook values do not show how units differ. So a life is assumed to be within a factor of two nine times in ten,
# and this assumption weighs as much as _PRIOR_ROWS observed rows.
_PRIOR_SPREAD = 0.42
_PRIOR_ROWS = 4
_RIDGE = 0.3
# Each parameter keeps at least this share of an equal weight, so that its limit always ends the life.
_LEAST_WEIGHT = 0.2
_LEAST_SHARE = 0.02


class Reference(NamedTuple):
    nominal: float
    midlife: float
    limit: float

    def wear(self, value: float) -> float:
        return (value - self.nominal) / (self.limit - self.nominal)


class Row(NamedTuple):
    values: Mapping[str, float]
    life_left: float


class SafeRegression:
    """A weighted harmonic mean of each parameter's life. A worse reading never lengthens it, and any limit ends it.

    >>> regression = SafeRegression({"blow_by": Reference(28, 58, 120), "pressure": Reference(8, 7.2, 6.5)}, 500)
    >>> regression.life({"blow_by": 58, "pressure": 7.2}).median
    250.0
    >>> regression.life({"blow_by": 28, "pressure": 6.5}).median
    0.0
    """

    name = "regression"

    def __init__(self, references: Mapping[str, Reference], rated_life: float, rows: Sequence[Row] = ()) -> None:
        self._curves = {name: _Curve(name, reference, rated_life, rows) for name, reference in references.items()}
        usable = [row for row in rows if row.life_left > _LEAST_SHARE * rated_life]
        alone = [[curve.share(row.values[name]) for name, curve in self._curves.items()] for row in usable]
        shares = np.array([row.life_left / rated_life for row in usable])
        ratios = shares[:, None] / np.maximum(np.reshape(alone, (-1, len(references))), _LEAST_SHARE)
        weights = _ridge_weights(ratios)
        self.weights: dict[str, float] = dict(zip(references, weights.tolist(), strict=True))
        squares = float(np.sum(np.log(ratios @ weights) ** 2))
        # The spread is the same for every reading, or a worse one could lengthen the upper quantiles.
        spread = sqrt((_PRIOR_ROWS * _PRIOR_SPREAD**2 + squares) / (_PRIOR_ROWS + len(usable)))
        self._when_new = _log_normal(rated_life, spread)

    def shares(self, levels: Mapping[str, float]) -> dict[str, float]:
        """The share of life left by each given parameter alone."""
        return {name: curve.share(levels[name]) for name, curve in self._curves.items() if name in levels}

    def life(self, levels: Mapping[str, float]) -> Life | None:
        shares = self.shares(levels)
        if not shares:
            return None
        if min(shares.values()) <= 0:
            return self._when_new.scaled(0.0)
        total = sum([self.weights[name] for name in shares])
        return self._when_new.scaled(total / sum([self.weights[name] / share for name, share in shares.items()]))


class PublishedRegression:
    """Least squares on values divided by their nominals, with no intercept. A worse reading can lengthen its life.

    >>> regression = PublishedRegression({"a": Reference(1, 2, 3), "b": Reference(4, 3, 2)}, 500)
    >>> round(regression.life({"a": 2, "b": 3}).median)
    250
    """

    name = "published_regression"

    def __init__(self, references: Mapping[str, Reference], rated_life: float, rows: Sequence[Row] = ()) -> None:
        self._nominals = {name: reference.nominal for name, reference in references.items()}
        table = [*zip(*references.values(), strict=True), *([row.values[name] for name in references] for row in rows)]
        shares = [1.0, 0.5, 0.0, *(row.life_left / rated_life for row in rows)]
        solution = np.linalg.lstsq(np.array(table) / list(self._nominals.values()), np.array(shares))[0]
        self.coefficients: dict[str, float] = dict(zip(references, solution.tolist(), strict=True))
        self._when_new = _log_normal(rated_life, _PRIOR_SPREAD)

    def life(self, levels: Mapping[str, float]) -> Life | None:
        if not self._nominals.keys() <= levels.keys():
            return None
        share = sum([self.coefficients[name] * levels[name] / nominal for name, nominal in self._nominals.items()])
        return self._when_new.scaled(max(share, 0.0))


def regression_for(asset_type: AssetType) -> SafeRegression | PublishedRegression | None:
    """Build the regression over the parameters that have a `midlife`. Return None if no parameter has one."""
    try:
        check_regression(asset_type)
    except ValueError as error:
        raise InputError(str(error)) from error
    references = {
        name: Reference(*values)
        for name, parameter in asset_type.parameters.items()
        if (values := reference_values(parameter))
    }
    if not references or asset_type.rated_life is None:
        return None
    settings = asset_type.regression
    rows = [Row(row.values, row.life_left) for row in settings.rows] if settings else []
    form = PublishedRegression if settings and settings.form == "published" else SafeRegression
    return form(references, asset_type.rated_life, rows)


class _Curve:
    """The share of life left against one parameter: a falling line through its nominal, its rows and its limit."""

    def __init__(self, name: str, reference: Reference, rated_life: float, rows: Sequence[Row]) -> None:
        self._reference = reference
        points = [(reference.wear(row.values[name]), row.life_left / rated_life) for row in rows]
        inside = sorted(point for point in [(reference.wear(reference.midlife), 0.5), *points] if 0 < point[0] < 1)
        wears, shares = _falling_curve(inside) if rows else ([inside[0][0]], [0.5])
        self._wears, self._shares = [0.0, *wears, 1.0], [1.0, *shares, 0.0]

    def share(self, value: float) -> float:
        wear, wears, shares = self._reference.wear(value), self._wears, self._shares
        if not 0 < wear < 1:
            return 1.0 if wear <= 0 else 0.0
        right = bisect_right(wears, wear)
        along = (wear - wears[right - 1]) / (wears[right] - wears[right - 1])
        return shares[right - 1] + along * (shares[right] - shares[right - 1])


def _falling_curve(points: Sequence[tuple[float, float]]) -> tuple[list[float], list[float]]:
    """Fit a falling curve to the means of about 2√n groups of rows, so that it does not follow their noise."""
    from scipy.optimize import isotonic_regression

    groups = np.array_split(np.array(points), min(len(points), round(2 * sqrt(len(points)))))
    wears, shares = np.array([group.mean(axis=0) for group in groups]).T
    return wears.tolist(), isotonic_regression(shares, increasing=False).x.tolist()


def _ridge_weights(ratios: np.ndarray) -> np.ndarray:
    """Find positive weights that bring each row's fitted life near its true life. A penalty keeps them near equal."""
    count = ratios.shape[1]
    equal = np.full(count, 1 / count)
    if not len(ratios):
        return equal
    from scipy.optimize import lsq_linear

    design = np.vstack([ratios, _RIDGE * np.eye(count)])
    target = np.concatenate([np.ones(len(ratios)), _RIDGE * equal])
    weights = lsq_linear(design, target, bounds=(_LEAST_WEIGHT / count, np.inf)).x
    return weights / weights.sum()


def _log_normal(median: float, spread: float) -> Life:
    return Life(tuple(median * exp(spread * NormalDist().inv_cdf(level)) for level in LEVELS))
