"""The failure rate under changing conditions: λ(F, t) = Σᵢ Σₖ cᵢₖ·Fₖ·tⁱ, with F₀ = 1."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from math import exp, expm1, isfinite, log, log1p
from operator import mul
from typing import Any

from ...core.errors import InputError
from ...core.life import LEVELS, UNBOUNDED, Life

LEAST_FAILURES = 3
_VERSION = 1
# The cumulative hazard is capped so that every power of age stays finite. No unit survives to this value.
_MOST_HAZARD = 1e6
_MOST_AGE = 1e24
_LOG_MOST_AGE = log(_MOST_AGE)

_Terms = list[tuple[float, float]]  # Each pair is a power of age, and its coefficient at given conditions.


@dataclass(frozen=True, slots=True)
class HazardModel:
    """A failure rate that depends on age and conditions. The only state of an asset is its cumulative hazard.

    When the conditions change, the asset goes on from the age at which the new conditions give the same hazard.

    >>> model = HazardModel(("load",), powers=(0, 1), coefficients=((1e-4, 2e-4), (1e-7, 3e-7)), typical=(1.0,))
    >>> cumulative = model.advance(0.0, 1000, {"load": 0.5})
    >>> round(cumulative, 3), round(model.equivalent_age(cumulative, {"load": 1.5}), 2)
    (0.325, 580.68)
    """

    conditions: tuple[str, ...]
    powers: tuple[float, ...]  # Each is above -1. A negative one is a rate that falls with age.
    coefficients: tuple[tuple[float, ...], ...]  # Each power has a constant, and then one for each condition.
    typical: tuple[float, ...]  # These stand in for conditions that are missing.
    # These are each power's smallest coefficient over the conditions seen. Milder conditions do not lower it further.
    floors: tuple[float, ...] = ()
    failures: int | None = None  # It was fitted on this many failures. None means that it was given exactly.

    def advance(self, cumulative: float, usage_step: float, conditions: Mapping[str, float]) -> float:
        """The cumulative hazard after `usage_step` more at these conditions."""
        terms = self._terms(conditions)
        if not terms or usage_step <= 0:
            return cumulative
        return min(_cumulative(terms, _age(terms, cumulative) + usage_step), _MOST_HAZARD)

    def equivalent_age(self, cumulative: float, conditions: Mapping[str, float]) -> float:
        terms = self._terms(conditions)
        return _age(terms, cumulative) if terms else 0.0

    def rate_and_survival(
        self, cumulative: float, conditions: Mapping[str, float], horizon: float
    ) -> tuple[float, float]:
        """The present failure rate, and the chance of lasting `horizon` more at these conditions."""
        terms = self._terms(conditions)
        if not terms:
            return 0.0, 1.0
        age = _age(terms, cumulative)
        ahead = max(_cumulative(terms, age + horizon) - cumulative, 0.0)
        # A rate known from n failures has a gamma distribution. This averages the survival over it.
        exponent = self.failures * log1p(ahead / self.failures) if self.failures else ahead
        earliest = max(age, 0.01 * horizon, 1e-12)  # A falling rate has no bound at age zero.
        return sum([factor * (age if power >= 0 else earliest) ** power for power, factor in terms]), exp(-exponent)

    def life(self, cumulative: float, conditions: Mapping[str, float]) -> Life:
        terms = self._terms(conditions)
        if not terms:
            return UNBOUNDED
        now, failures = _age(terms, cumulative), self.failures
        quantiles: list[float] = []
        end = None
        for level in reversed(LEVELS):
            ahead = failures * expm1(-log1p(-level) / failures) if failures else -log1p(-level)
            end = _age(terms, cumulative + ahead, above=end, tolerance=1e-4 * ahead)
            quantiles.append(max(end - now, 0.0))
        return Life(tuple(reversed(quantiles)))

    def to_dict(self) -> dict[str, Any]:
        return {"version": _VERSION, **asdict(self)}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> HazardModel:
        try:
            if data["version"] > _VERSION:
                raise ValueError("a newer Wearline wrote it")
            model = cls(
                tuple(map(str, data["conditions"])),
                tuple(map(float, data["powers"])),
                tuple(tuple(map(float, row)) for row in data["coefficients"]),
                tuple(map(float, data["typical"])),
                tuple(map(float, data["floors"])),
                None if data["failures"] is None else int(data["failures"]),
            )
            model._check()
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"The failure-rate model can't be read ({error}). Run `wearline learn` again.") from error
        return model

    def _check(self) -> None:
        count = len(self.conditions)
        if (
            [len(row) for row in self.coefficients] != [count + 1] * len(self.powers)
            or len(self.typical) != count
            or len(self.floors) not in (0, len(self.powers))
        ):
            raise ValueError("its tables differ in size")
        numbers = [number for row in (*self.coefficients, self.typical, self.floors) for number in row]
        if not all(map(isfinite, numbers)) or not all(-0.9 < p < 12 for p in self.powers) or (self.failures or 0) < 0:
            raise ValueError("a number is out of range")

    def _terms(self, conditions: Mapping[str, float]) -> _Terms:
        factors = [1.0]
        for name, typical in zip(self.conditions, self.typical, strict=True):
            value = conditions.get(name, typical)
            factors.append(value if abs(value) < _MOST_AGE else typical)
        terms: _Terms = []
        for index, row in enumerate(self.coefficients):
            factor = sum(map(mul, row, factors))
            factor = max(factor, self.floors[index]) if self.floors else factor
            if factor > 0:
                terms.append((self.powers[index], factor))
        return terms


def in_series(elements: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """Combine the elements' rates and survivals into those of a system that fails when any element fails.

    >>> in_series([(0.25, 0.5), (0.5, 0.25)])
    (0.75, 0.125)
    """
    rate, survival = 0.0, 1.0
    for element_rate, element_survival in elements:
        rate, survival = rate + element_rate, survival * element_survival
    return rate, survival


def _cumulative(terms: _Terms, age: float) -> float:
    age = min(age, _MOST_AGE)
    return sum([factor * age ** (power + 1) / (power + 1) for power, factor in terms])


def _age(terms: _Terms, cumulative: float, above: float | None = None, tolerance: float = 0.0) -> float:
    """Find the age with this cumulative hazard. In logarithms it is convex, so Newton's method converges from above."""
    if cumulative <= 0:
        return 0.0
    age = above or exp(
        min([_LOG_MOST_AGE, *[(log((power + 1) * cumulative) - log(a)) / (power + 1) for power, a in terms]])
    )
    tolerance = max(tolerance, 1e-13 * cumulative)
    for _ in range(60):
        slope = total = 0.0
        for power, factor in terms:
            part = factor * age ** (power + 1)
            slope += part
            total += part / (power + 1)
        if total <= cumulative:
            break
        age *= (cumulative / total) ** (total / slope)
        if total - cumulative <= tolerance:
            break
    return age
