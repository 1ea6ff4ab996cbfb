"""Quantiles of a mixture of Student's t distributions, of four degrees of freedom, in log life."""

from __future__ import annotations

from math import inf, sqrt

import numpy as np

from ...core.life import LEVELS
from .compiled import inlined, inner
from .lanes import (
    WIDTH,
    Lanes,
    anywhere,
    at_least,
    at_most,
    exp,
    load,
    magnitude,
    rough_inverse_root,
    spread,
    store,
    where,
)
from .laws import Array

SHARE, CENTRE, SHARPNESS = range(3)  # rows of the parts; sharpness is 1 / width
QUANTILES = len(LEVELS)
QUANTILES_SHAPE = (1, -(-QUANTILES // WIDTH) * WIDTH)

_LEVELS = np.array([LEVELS + (0.5,) * (QUANTILES_SHAPE[1] - QUANTILES)])
_ROOTS = np.sqrt(4 * _LEVELS * (1 - _LEVELS))
_DEVIATES = (2 * np.sign(_LEVELS - 0.5) * np.sqrt(np.cos(np.arccos(_ROOTS) / 3) / _ROOTS - 1 + 1e-12)).round(3)
_TOLERANCE = 0.02  # of a last Newton step, in widths; the error after it is about its square


@inlined
def _distribution(parts: Array, count: int, x: Lanes) -> tuple[Lanes, Lanes]:
    """The chance below `x` less half the parts' mass, and the density."""
    chance = density = spread(0.0)
    for part in range(count):
        sharpness = 0.5 * parts[SHARPNESS, part]
        z = (x - parts[CENTRE, part]) * sharpness
        cosine = rough_inverse_root(1 + z * z)
        sine, square = z * cosine, cosine * cosine
        chance += parts[SHARE, part] * sine * (2 + square)
        density += parts[SHARE, part] * sharpness * cosine * (square * square)
    return 0.25 * chance, 0.75 * density


@inner
def solve_quantiles(parts: Array, count: int, unit: float, quantiles: Array) -> None:
    """Fill `quantiles` with lives times `unit`. Where the shares fall short of 1, the rest never ends."""
    mass = mean = square = sharpness = 0.0
    for part in range(count):
        mass += parts[SHARE, part]
        mean += parts[SHARE, part] * parts[CENTRE, part]
        square += parts[SHARE, part] * parts[CENTRE, part] ** 2
        sharpness += parts[SHARE, part] * parts[SHARPNESS, part]
    mean, width = mean / mass, mass / sharpness
    scatter = sqrt(width**2 + 0.6 * max(square / mass - mean**2, 0.0))
    for start in range(0, QUANTILES, WIDTH):
        levels = load(_LEVELS, 0, start)
        bounded = levels < mass - 1e-3
        guess, low, high = mean + scatter * load(_DEVIATES, 0, start), spread(-200.0), spread(200.0)
        stride = spread(2 * scatter)
        for _ in range(60):
            chance, density = _distribution(parts, count, guess)
            short = levels - 0.5 * mass - chance
            low, high = where(short > 0, guess, low), where(short > 0, high, guess)
            step = at_most(at_least(short / density, 0 - stride), stride)
            unsettled = bounded & (magnitude(step) > _TOLERANCE * width)
            astray = unsettled & ((guess + step < low) | (guess + step > high) | (high - low < 1.2 * magnitude(step)))
            guess, stride = where(astray, 0.5 * (low + high), guess + step), 1.5 * stride
            if not anywhere(unsettled):
                break
        store(quantiles, 0, start, where(bounded, unit * exp(guess), inf))
    for level in range(1, QUANTILES):
        quantiles[0, level] = max(quantiles[0, level], quantiles[0, level - 1])
