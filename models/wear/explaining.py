"""A tracker's forecast, laid open."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import inf

import numpy as np

from ...core.explanation import Fan, LawExplanation, TrackerExplanation
from .forecast import WearForecast, WearSettings
from .laws import BUILT_IN, Array, find_law
from .least_squares import Fit, fit_law
from .projection import SHARE
from .reasons import interval_reasons
from .refit import FLAT, Summary

_POINTS = 80
_FURTHEST = 5  # A chart looks ahead this many spans of the record, or further if the median lies further.
_LEAST_WEIGHT = 0.01

Refit = Callable[[tuple[str, ...] | None], tuple[Summary, Array, Array]]


def explain(
    settings: WearSettings, forecast: WearForecast, history: tuple[Array, ...], origin: float, refit: Refit | None
) -> TrackerExplanation:
    """`refit` fits the laws that it is given to the record. It is None where there is no limit or too few bins."""
    usage, values, counts = history
    limits = tuple(limit for limit in (settings.limit, settings.lower, settings.upper) if limit is not None)
    record = TrackerExplanation(
        tuple(usage.tolist()), tuple(values.tolist()), tuple(counts.tolist()),
        forecast.nominal if len(usage) else None, limits, forecast.model, (), (), Fan(),
    )  # fmt: skip
    fitted, life = refit(settings.laws) if refit else None, forecast.life
    if refit is None or fitted is None or fitted[0][0] == FLAT or life is None:
        return replace(record, reasons=interval_reasons(settings, forecast, (), 0.0))
    (_, _, _, _, risen, *_), law_scores, _ = fitted
    ahead = min(1.1 * life.high, max(_FURTHEST * forecast.span, 1.5 * life.median)) if life.median < inf else 0.0
    x = np.linspace(0.0, forecast.span + ahead, _POINTS)
    laws = []
    for name, weight in zip(dict.fromkeys(settings.laws or BUILT_IN), law_scores[SHARE].tolist(), strict=True):
        (*_, retro_error, stability, _, _), _, _ = refit((name,))
        fit = fit_law(find_law(name), usage - origin, values)
        laws.append(_explain_law(fit, forecast, (weight, retro_error, stability), x))
    laws.sort(key=lambda law: -law.weight)
    return replace(
        record,
        laws=tuple(laws),
        curve_usage=tuple((x + origin).tolist()),
        fan=_fan(forecast, float(usage[-1]), ahead),
        reasons=interval_reasons(settings, forecast, laws, risen),
    )


def _explain_law(fit: Fit, forecast: WearForecast, scores: tuple[float, float, float], x: Array) -> LawExplanation:
    assert forecast.limit is not None
    ends = [fit.reaches(forecast.limit, level) for level in (0.5, 0.05, 0.95)]
    rul, low, high = (None if end is None else end - forecast.span for end in ends)
    weight, retro_error, stability = scores
    dropped = None
    if weight < _LEAST_WEIGHT:
        dropped = _why_dropped(forecast, retro_error, stability, reaches=rul is not None)
    curve = tuple(float(value) if np.isfinite(value) else None for value in fit.at(x))
    law = fit.law
    return LawExplanation(
        law.name, law.formula, fit.coefficients, fit.rms, fit.r_squared, rul, low, high,
        retro_error, stability, weight, dropped, curve,
    )  # fmt: skip


def _why_dropped(forecast: WearForecast, retro_error: float, stability: float, *, reaches: bool) -> str:
    assert forecast.limit is not None
    if forecast.retro_error and retro_error > 1.5 * forecast.retro_error:
        return f"its retrospective forecasts miss {retro_error / forecast.retro_error:.1f} times as far as the leaders'"
    if stability < 0.5:
        return "its coefficients do not settle"
    if not reaches and forecast.status == "degrading":
        return "it turns away or levels off, while the wear goes on"
    return "others predict each next reading better"


def _fan(forecast: WearForecast, now: float, ahead: float) -> Fan:
    """Paths that leave at the present pace and meet the limit at the 5, 50 and 95 % lives."""
    life, limit = forecast.life, forecast.limit
    if life is None or limit is None or ahead <= 0:
        return Fan()
    steps = np.linspace(0.0, ahead, _POINTS)

    def path(left: float) -> Array:
        if left == inf:
            return np.full(_POINTS, forecast.level)
        straight = min(max(forecast.pace * life.median / (1 - forecast.wear), 0.05), 2.0)
        share = np.minimum(steps / left, 1.0)
        return forecast.level + (limit - forecast.level) * straight * share / (1 - (1 - straight) * share)

    early, median, late = path(life.low), path(life.median), path(life.high)
    rows = (now + steps, np.minimum(early, late), median, np.maximum(early, late))
    ends = tuple(now + left if left < inf else None for left in (life.low, life.median, life.high))
    return Fan(*(tuple(row.tolist()) for row in rows), ends=ends)
