"""Limits as users write them on the command line."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from math import isfinite

from ...core.errors import InputError
from ...core.units import unit_factors
from .scoring import SeriesCourse

_LIMIT = re.compile(
    r"(?s)(?P<column>.*?\S)\s*(?P<sign>[<>]=?|=)\s*"
    r"(?P<number>[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(?P<unit>[^\d\s=<>.,][^=<>]*)?"
)
_CLEAR_TREND = 0.5
_KEYS = {"=": "limit", ">": "upper_limit", "<": "lower_limit"}


@dataclass(frozen=True)
class GivenLimit:
    column: str
    key: str  # This is limit, lower_limit or upper_limit.
    value: float
    unit: str | None = None


def parse_limit(text: str) -> GivenLimit:
    """
    >>> parse_limit("Oil pressure (bar)<2,5")
    GivenLimit(column='Oil pressure (bar)', key='lower_limit', value=2.5, unit=None)
    """
    found = _LIMIT.fullmatch(text.strip()) if len(text) < 1000 else None
    value = float(found["number"].replace(",", ".")) if found else None
    if found is None or value is None or not isfinite(value):
        raise InputError(f'--limit takes a column and a number, as in --limit "Vibration=7.1", not {text[:200]!r}.')
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", found["number"]):
        whole, fraction = found["number"].split(",")
        raise InputError(f"--limit {text!r} can be read in two ways. Write {whole}{fraction} or {whole}.{fraction}.")
    return GivenLimit(found["column"], _KEYS[found["sign"][0]], value, found["unit"])


def limit_keys(limits: Iterable[GivenLimit], unit: str | None) -> dict[str, float]:
    """One parameter's limits as keys of the configuration, in its unit. Two limits are a lower and an upper one."""
    given = sorted({(_converted(limit, unit), limit.key, limit.column) for limit in limits})
    if len(given) < 2:
        return {key: value for value, key, _ in given}
    (low, low_key, column), (high, high_key, _) = given[0], given[-1]
    if len(given) > 2 or low == high or low_key == "upper_limit" or high_key == "lower_limit":
        raise InputError(f"--limit: {column!r} can have one limit, or a lower limit and a higher upper limit.")
    return {"lower_limit": low, "upper_limit": high}


def with_side(keys: dict[str, float], course: SeriesCourse | None) -> dict[str, float]:
    """Give a limit one side for all assets, if they start on different sides of it.

    Otherwise each asset's first value would decide, and one that is already past the limit would look healthy.
    """
    limit = keys.get("limit")
    if limit is None or course is None or not course.lowest_start < limit < course.highest_start:
        return keys
    is_upper = course.trend > 0 if abs(course.trend) > _CLEAR_TREND else course.median_start < limit
    return {"upper_limit" if is_upper else "lower_limit": limit}


def side_moved_away_from(limit: float, course: SeriesCourse) -> str | None:
    """If the values clearly move away from the limit, give the sign that would make them count as past it."""
    if course.trend > _CLEAR_TREND and limit < course.lowest_start:
        return ">"
    return "<" if course.trend < -_CLEAR_TREND and limit > course.highest_start else None


def _converted(limit: GivenLimit, unit: str | None) -> float:
    if not (limit.unit and unit):
        return limit.value
    factors = unit_factors(limit.unit, unit)
    if factors is None:
        raise InputError(f"--limit: {limit.column!r} is in {unit!r}, and {limit.unit!r} can't be converted to that.")
    return float(f"{limit.value * factors[0] + factors[1]:.14g}")
