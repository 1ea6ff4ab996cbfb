"""Reading fleet models of format version 1.

That format kept the pace model, but no curves. It kept their distribution: the mean course of wear, how units depart
from it, and the spread of their lives. The upgrade draws curves from that distribution, and always the same ones.
"""

from __future__ import annotations

import json
from statistics import NormalDist
from typing import Any

import numpy as np

from ..wear.laws import Array
from .pace import PaceModel
from .shape import SHARES, WearShape

_SHARES = np.linspace(0.0, 1.0, 41)
_FEWEST_CURVES, _MOST_CURVES = 4, 48
_PACE_SHARE = 0.7  # It is more than usual, since the pace model was learnt from real records and the curves are drawn.
_KNOWN_OF_RUNNING, _DOUBT_OF_RUNNING = 0.75, 0.5  # Version 1 did not say how much of each life it had seen.


def from_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    """The content of a version 1 file in the present format. It raises LookupError, TypeError or ValueError."""
    return stored | {"types": {name: _upgraded_type(model) for name, model in dict(stored["types"]).items()}}


def _upgraded_type(model: dict[str, Any]) -> dict[str, Any]:
    learnt_with, parameters = dict(dict(model).get("learnt_with", {})), {}
    for name, old in dict(model["parameters"]).items():
        nominal, limit = learnt_with.pop(f"parameters.{name}.nominal", "left out"), float(old["limit"])
        holds_wear = nominal == "left out"
        zero, one = (0.0, 1.0) if holds_wear else (float(json.loads(nominal)), limit)
        lives, courses = _draw(old, min(max(model["failed"] + model["censored"], _FEWEST_CURVES), _MOST_CURVES))
        failed = model["failed"] >= 2
        known, doubt = (1.0, 0.0) if failed else (_KNOWN_OF_RUNNING, _DOUBT_OF_RUNNING)
        curves = [
            {"asset": "", "failed": failed, "usage": life * _SHARES, "values": one + (wear - 1) * (one - zero)}
            | {"known": known * life, "doubt": doubt}
            for life, wear in zip(lives, courses, strict=True)
        ]
        parameters[name] = {
            "limit": limit,
            "nominal": None if holds_wear else zero,
            "side": 1 if one > zero else -1,
            "curves": curves,
            "pace": {key: old[key] for key in PaceModel.model_fields},
            "pace_share": _PACE_SHARE,
            "holds_wear": holds_wear,
        }
    return model | {"learnt_with": learnt_with, "parameters": parameters}


def _draw(old: dict[str, Any], count: int) -> tuple[Array, Array]:
    """Each curve's life, and its wear at each of `_SHARES`."""
    deviates = np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)])
    deviates /= deviates.std()
    if (course := old["course"]) is None:
        shape = WearShape.model_validate(old["shape"])
        mean = shape.start + (1 - shape.start) * np.interp(_SHARES, SHARES, shape.course)
        lives, wear = old["typical_life"] * np.exp(old["first_spread"] * deviates), np.tile(mean, (count, 1))
    else:
        longer = course["life_spread"] * deviates
        mean = np.interp(_SHARES, np.linspace(0, 1, len(course["mean"])), course["mean"])
        sizes, directions = np.linalg.eigh(np.array(course["covariance"], float))
        root = directions * np.sqrt(sizes.clip(0)) @ directions.T
        # The legacy generator's numbers are the same in every release of numpy.
        departures = np.random.RandomState(0).standard_normal((count, len(_SHARES))) @ root
        lives = np.exp(course["log_life"] + longer)
        wear = mean + np.outer(longer, course["by_life"]) + departures - departures.mean(axis=0)
    wear = np.minimum(wear, 1 - 1e-3 * (1 - _SHARES))
    wear[:, -1] = 1.0
    return lives, wear
