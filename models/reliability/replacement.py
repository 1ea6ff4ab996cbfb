"""The cheapest time to act: the one with the least expected cost for each unit of usage over the whole life."""

from __future__ import annotations

from itertools import pairwise
from math import inf
from typing import NamedTuple

from ...core.life import Life

_TRIALS_BETWEEN_QUANTILES = 8


class Replacement(NamedTuple):
    act_in: float  # It is infinite where running to failure is cheapest.
    risk: float  # This is the chance of failing before then.
    cost_rate: float


def cheapest_replacement(life: Life, age: float, planned: float, unplanned: float) -> Replacement | None:
    """Return None if the limit will probably never be reached.

    >>> from wearline.core.life import LEVELS
    >>> life = Life(tuple(400 + 200 * level for level in LEVELS))
    >>> cheapest_replacement(life, age=2000, planned=1, unplanned=10).act_in
    402.0
    """
    if life.median == inf:
        return None
    if life.median == 0:
        return Replacement(0.0, 1.0, unplanned / age if age > 0 else inf)
    knots = sorted({0.0, *(quantile for quantile in life.quantiles if quantile < inf)})
    best = Replacement(0.0, 0.0, planned / age if age > 0 else inf)
    served, risk = max(age, 0.0), life.chance_within(0.0)
    for start, end in pairwise(knots):
        width = (end - start) / _TRIALS_BETWEEN_QUANTILES
        for trial in range(1, _TRIALS_BETWEEN_QUANTILES + 1):
            moment = end - (_TRIALS_BETWEEN_QUANTILES - trial) * width
            earlier_risk, risk = risk, life.chance_within(moment)
            served += width * (1 - (earlier_risk + risk) / 2)
            cost_rate = (planned + (unplanned - planned) * risk) / served
            if cost_rate < best.cost_rate:
                best = Replacement(moment, risk, cost_rate)
    return best._replace(act_in=inf) if best.act_in == knots[-1] else best
