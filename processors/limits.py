"""A parameter's limits, as compiled code sees them. No stage keeps them in its state, so they can change freely."""

from __future__ import annotations

from math import isnan

import numpy as np

from .compiled import inner
from .records import Record

# A number that is not configured is NaN.
PARAMETER_SETTINGS = np.dtype(
    [
        ("limit", "<f8"),  # One limit, whose side follows from the nominal value.
        ("lower", "<f8"),
        ("upper", "<f8"),
        ("nominal", "<f8"),
        ("has_limit", "?"),
        ("detect_overhauls", "?"),
        ("frozen_after", "<f8"),
        ("constant_for", "<f8"),  # The usage for which a value may be constant from the start.
        ("hour", "<f8"),  # An hour in the unit of usage, or 0 if usage is not time.
        ("column", "<i8"),
    ]
)


@inner
def wear_of(settings: Record, value: float, nominal: float) -> float:
    """0 at nominal and 1 at the limit, on whichever side that lies."""
    if not settings.has_limit:
        return 0.0
    if not isnan(settings.limit):
        return (value - nominal) / (settings.limit - nominal) if settings.limit != nominal else 0.0
    low = 1 - (value - settings.lower) / (abs(settings.lower - nominal) or 1.0)
    high = 1 + (value - settings.upper) / (abs(settings.upper - nominal) or 1.0)
    return low if isnan(high) or low > high else high


@inner
def nearest_limit(settings: Record, value: float) -> float:
    if not isnan(settings.limit):
        return settings.limit
    is_lower = isnan(settings.upper) or abs(settings.lower - value) < abs(settings.upper - value)
    return settings.lower if is_lower else settings.upper


@inner
def allowance_of(settings: Record, nominal: float) -> float:
    """The distance to the nearest limit. With no limit, it is the parameter's own size."""
    return abs(nearest_limit(settings, nominal) - nominal) if settings.has_limit else abs(nominal)
