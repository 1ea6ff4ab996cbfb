"""When a forecast deserves an alarm. Every threshold is a ratio, so that none depends on a unit."""

from __future__ import annotations

from math import inf, sqrt

from ...core.forecast import ParameterForecast, Status
from ...core.life import Life

CRITICAL_SHARE = 0.25  # of the window, where `critical_within` is left out
DELAY_SHARE = 0.05  # of the window, where `on_delay` is left out
HYSTERESIS = 3.0  # an alarm ends only when the life is this many times its threshold
_LEAST_WEAR = 0.2
_LEAST_MONOTONY = 0.6


def cautious(life: Life) -> float:
    """Halfway, as ratios go, between the likely life and its lower bound: a vague forecast warns sooner."""
    return sqrt(life.low * life.median) if life.median < inf else inf


def is_wearing(evidence: ParameterForecast) -> bool:
    """Whether the record shows wear, as opposed to a signal that wanders."""
    return evidence.status is Status.DEGRADING and evidence.wear >= _LEAST_WEAR and evidence.monotony >= _LEAST_MONOTONY


def is_approaching(evidence: ParameterForecast, window: float) -> bool:
    if evidence.life is None or not is_wearing(evidence):
        return False
    return evidence.trusted and evidence.span >= window and cautious(evidence.life) <= window


def has_receded(evidence: ParameterForecast, threshold: float) -> bool:
    return evidence.life is not None and cautious(evidence.life) > HYSTERESIS * threshold


def is_accelerating(evidence: ParameterForecast, window: float) -> bool:
    return evidence.accelerating and is_wearing(evidence) and evidence.span >= window
