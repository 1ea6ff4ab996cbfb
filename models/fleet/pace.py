"""Life from an asset's pace: the typical unit's life at this wear, corrected by local regressions."""

from __future__ import annotations

from math import inf, log
from typing import NamedTuple

import numpy as np

from ..wear.laws import Array
from .position import Position
from .shape import OWN_START, WearShape
from .stored import Numbers, Stored

NODES = 12
_LEAST_SHARE = 0.06
_RECENT, _LATEST, _EARLY = 0.3, 0.1, 0.2  # of the record


class Features(NamedTuple):
    constant: float
    slowness: float  # log usage for a share of life, over the whole record and against the typical unit's
    recent_slowness: float  # over and above that
    latest_slowness: float  # and above that again
    solo: float
    start: float
    early_wear: float
    share_left: float
    age: float
    jump: float  # of the last reading from the fitted level


class Pace(NamedTuple):
    guess: float  # of log life
    features: Features
    wear: float
    age: float  # for a record that began in midlife, with the typical usage before it
    began_new: bool
    seen: float  # the share of a life that the record covers, by its length or by its wear


def describe(at: Position, shape: WearShape, typical_life: float) -> Pace:
    span, began_new = at.span, at.least_start <= shape.most_when_new
    offset = at.start - shape.start if began_new else 0.0
    before = np.interp([(1 - _RECENT) * span, (1 - _LATEST) * span], at.usage, at.wear).tolist()
    wears = np.array([at.start, *before, at.present, at.level, at.wear[-1]])
    first, earlier, lately, now, fitted, read = shape.share_used(wears, shape.start + OWN_START * offset).tolist()
    unseen = 0.0 if began_new else first
    early = at.counts * (at.usage <= max(_EARLY * span, at.usage[0]))

    def left(share: float) -> float:
        return log(max(1 - share, 1e-3))

    def slowness(share: float, usage: float) -> float:
        return log((usage / typical_life + _LEAST_SHARE) / (max(share, 0.0) + _LEAST_SHARE))

    guess, age = log(typical_life) + left(now), span + unseen * typical_life
    overall, recent = slowness(now - unseen, span), slowness(now - earlier, _RECENT * span)
    features = Features(
        constant=1.0,
        slowness=overall,
        recent_slowness=recent - overall,
        latest_slowness=slowness(now - lately, _LATEST * span) - recent,
        solo=min(max(log(at.solo) - guess - overall, -1.5), 1.5) if 0 < at.solo < inf else 0.0,
        start=3 * offset,
        early_wear=3 * (float(early @ at.wear / early.sum()) - shape.start) if began_new else 0.0,
        share_left=left(now),
        age=log(max(1 - age / typical_life, 0.1)) - left(now),
        jump=3 * (left(read) - left(fitted)),
    )
    return Pace(guess, features, at.present, age, began_new, max(span / typical_life, now - unseen) if span else 0.0)


class LocalRegression(Stored):
    """A correction of log life, whose coefficients vary with the stage of life."""

    nodes: Numbers
    coefficients: Numbers  # [node, feature]
    spreads: Numbers  # at each node, from units left out

    def sizes(self) -> list[tuple[Array, tuple[int, ...]]]:
        return [(self.nodes, (NODES,)), (self.coefficients, (NODES, len(Features._fields))), (self.spreads, (NODES,))]

    def at(self, stage: float, features: Features) -> tuple[float, float]:
        """The correction and its spread."""
        correction = np.interp(stage, self.nodes, self.coefficients @ features)
        return float(correction), float(np.interp(stage, self.nodes, self.spreads))
