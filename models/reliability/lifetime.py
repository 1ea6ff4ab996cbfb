"""Monte Carlo life from bench tests: wear is Q + h·t + A·sin(2πt/Θ + Φ), plus noise drawn at each step."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil, hypot, inf, pi, sqrt

import numpy as np

from ...core.errors import InputError

MOST_RUNS = 1_000_000
MOST_STEPS = 4_000  # One run may spend this many steps within reach of the limit.
_STEPS_IN_PERIOD = 32
_NOISE_REACH = 5.0  # Noise is taken to reach this many standard deviations.


@dataclass(frozen=True)
class BenchFit:
    """A straight line through each unit's readings, and how the lines scatter."""

    units: Sequence[tuple[np.ndarray, np.ndarray]]  # These are each unit's usages and values.
    start: float
    start_sd: float
    rate: float
    rate_sd: float
    correlation: float
    residual_sd: float
    interval: float  # This is the usual usage between two readings.

    def amplitude(self, period: float) -> float:
        """Fit a line and a wave of this period to each unit, and return the mean amplitude of the waves."""
        amplitudes = []
        for usage, values in self.units:
            angle = 2 * pi * usage / period
            line = np.column_stack([np.ones_like(usage), (usage - usage.mean()) / np.ptp(usage)])
            design = np.column_stack([line, np.sin(angle), np.cos(angle)])
            # Readings that are half a period apart show only the sine or the cosine. `rcond` leaves the other at 0.
            solution, _, rank, _ = np.linalg.lstsq(design, values, rcond=1e-3)
            if not 2 < rank < len(usage):
                raise InputError(f"The readings are too few or too regular to show a period of {period:g}.")
            amplitudes.append(hypot(*solution[2:]))
        return float(np.mean(amplitudes))


def fit_bench(units: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> BenchFit:
    for name, (usage, _) in units.items():
        if len(np.unique(usage)) < 2:
            raise InputError(f"Unit {name!r} needs readings at two or more usages.")
    if len(units) < 2:
        raise InputError("The scatter between units needs two or more of them.")
    series = list(units.values())
    lines = [np.polynomial.Polynomial.fit(usage, values, 1) for usage, values in series]
    starts, rates = np.array([(line(0.0), line.deriv()(0.0)) for line in lines]).T
    squares = sum(np.sum((values - line(usage)) ** 2) for line, (usage, values) in zip(lines, series, strict=True))
    start_sd, rate_sd = float(starts.std(ddof=1)), float(rates.std(ddof=1))
    covariance = float(np.cov(starts, rates)[0, 1])
    return BenchFit(
        units=series,
        start=float(starts.mean()),
        start_sd=start_sd,
        rate=float(rates.mean()),
        rate_sd=rate_sd,
        correlation=min(max(covariance / (start_sd * rate_sd), -1.0), 1.0) if start_sd * rate_sd else 0.0,
        residual_sd=sqrt(squares / max(sum(len(usage) - 2 for usage, _ in series), 1)),
        interval=float(np.median(np.concatenate([np.diff(np.unique(usage)) for usage, _ in series]))),
    )


@dataclass(frozen=True)
class Element:
    """One wearing part. If a standard deviation is 0, that value is the same in every run.

    >>> blade = Element(limit=15, start=0, rate=0.25, factor=0.1)
    >>> gamma_life(simulate({"blade": blade}, runs=10)["blade"], 90)
    600.0
    """

    limit: float
    start: float
    rate: float
    start_sd: float = 0.0
    rate_sd: float = 0.0
    correlation: float = 0.0
    amplitude: float = 0.0
    period: float = inf
    phase: float | None = None  # It is in radians. If it is None, each run draws its own.
    noise: float = 0.0
    step: float = 1.0
    factor: float = 1.0  # This is the bench life divided by the field life.

    @property
    def direction(self) -> float:
        return 1.0 if self.limit >= self.start else -1.0


def simulate(elements: Mapping[str, Element], runs: int = 100_000, seed: int = 0) -> dict[str, np.ndarray]:
    """Draw each element's field life in each run. A life is infinite if the wear never moves toward the limit."""
    if not 0 < runs <= MOST_RUNS:
        raise InputError(f"The number of runs must be from 1 to {MOST_RUNS:,}.")
    streams = np.random.default_rng(seed).spawn(len(elements))
    return {
        name: _bench_lives(element, runs, random) / element.factor
        for (name, element), random in zip(elements.items(), streams, strict=True)
    }


def series_lives(lives: Mapping[str, np.ndarray]) -> np.ndarray:
    return np.min(list(lives.values()), axis=0)


def gamma_life(lives: np.ndarray, percent: float) -> float:
    """The usage that this percentage of units outlast."""
    return float(np.quantile(lives, 1 - percent / 100, method="inverted_cdf"))


def _bench_lives(element: Element, runs: int, random: np.random.Generator) -> np.ndarray:
    first, second = random.standard_normal((2, runs))
    linked = element.correlation * first + sqrt(1 - element.correlation**2) * second
    margin = element.direction * (element.limit - element.start - element.start_sd * first)
    rates = element.direction * (element.rate + element.rate_sd * linked)
    lives = np.where(margin > 0, inf, 0.0)
    wearing = (margin > 0) & (rates > 0)
    if not wearing.any():
        return lives
    if element.amplitude or element.noise:
        lives[wearing] = _first_passages(element, margin[wearing], rates[wearing], random)
    else:
        lives[wearing] = margin[wearing] / rates[wearing]
    return lives


def _first_passages(element: Element, margin: np.ndarray, rates: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Step each run forward until it reaches the limit. It starts where the wave and the noise could first do so."""
    count, step = len(margin), element.step if element.noise else element.period
    parts = max(ceil(_STEPS_IN_PERIOD * step / element.period), 1) if element.amplitude else 1
    earliest = np.maximum(margin - element.amplitude - _NOISE_REACH * element.noise, 0) / rates
    moves = (_NOISE_REACH * element.noise / rates / step + 2) * parts
    if np.median(moves) > MOST_STEPS or parts > MOST_STEPS / 4:
        raise InputError(
            f"A run would need over {MOST_STEPS:,} steps. Lengthen the shorter of the step and the period."
        )
    # The few runs that barely wear skip steps. Otherwise one of them would delay the whole simulation.
    strides = step * np.ceil(moves / MOST_STEPS)
    phases = random.uniform(0, 2 * pi, count) if element.phase is None else np.full(count, element.phase)
    lives, active, now = np.empty(count), np.arange(count), np.floor(earliest / step) * step

    def excess(usage: np.ndarray) -> np.ndarray:
        trend = rates[active] * usage - margin[active]
        if not element.amplitude:
            return trend
        return trend + element.direction * element.amplitude * np.sin(2 * pi * usage / element.period + phases[active])

    for _ in range(4 * MOST_STEPS // parts):
        noise, began = element.noise * random.standard_normal(len(active)), now
        before = excess(now) + noise
        for _ in range(parts):
            after = excess(now + step / parts) + noise
            passed = np.maximum(before, after) >= 0
            short = np.maximum(-before[passed], 0)
            lives[active[passed]] = now[passed] + step / parts * short / (short + np.abs(after[passed]) + 1e-300)
            active, began, noise, before = active[~passed], began[~passed], noise[~passed], after[~passed]
            now = now[~passed] + step / parts
        if not len(active):
            break
        now = began + strides[active]
    lives[active] = now  # These lives are so long that a step is lost in rounding.
    return lives
