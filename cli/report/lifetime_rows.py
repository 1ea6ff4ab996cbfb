"""The rows of `wearline lifetime`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...models.reliability.lifetime import BenchFit, Element, gamma_life, series_lives

SERIES = "(in series)"
WEAR_COLUMNS = ("element", "units", "start", "start_sd", "rate", "rate_sd", "correlation", "residual_sd", "amplitude")
LIFE_COLUMNS = ("element", "life_low", "life", "life_high", "gamma", "gamma_life", "fails_first")


def life_rows(
    fits: Mapping[str, BenchFit], elements: Mapping[str, Element], lives: Mapping[str, np.ndarray], gamma: float
) -> list[dict[str, Any]]:
    system = series_lives(lives)
    rows = [
        {"element": name, "units": len(fits[name].units), "residual_sd": fits[name].residual_sd}
        | {key: getattr(element, key) for key in WEAR_COLUMNS[2:] if key != "residual_sd"}
        | _summary(lives[name], gamma)
        | {"fails_first": float(np.mean((lives[name] == system) & np.isfinite(system)))}
        for name, element in elements.items()
    ]
    return [*rows, {"element": SERIES} | _summary(system, gamma)] if len(rows) > 1 else rows


def _summary(lives: np.ndarray, gamma: float) -> dict[str, Any]:
    low, median, high, outlasted = (gamma_life(lives, percent) for percent in (95, 50, 5, gamma))
    return {"life_low": low, "life": median, "life_high": high, "gamma": gamma, "gamma_life": outlasted}
