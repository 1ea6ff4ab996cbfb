"""The life of a parameter whose laws the user has chosen."""

from __future__ import annotations

from math import exp, inf

from ...core.life import LEVELS, Life
from .projection import LOG_FURTHEST

_MEDIAN = LEVELS.index(0.5)


def by_chosen_laws(learnt: Life, span: float, log_life: float) -> Life:
    """Move the median of the network's life to where the chosen laws meet the limit, in spans of the record.

    Choosing laws states how the part wears, which the network does not know. The statement may be wrong, so each
    quantile is the further out of the moved one and the original one. Laws cannot make wear of a stable record.

    >>> learnt = Life(tuple(200 * level for level in LEVELS))
    >>> life = by_chosen_laws(learnt, span=200.0, log_life=0.0)
    >>> life.low, life.median, life.high
    (10.0, 200.0, 380.0)
    """
    if not 0 < learnt.median < inf:
        return learnt
    median = span * exp(log_life) if log_life < LOG_FURTHEST - 1 else inf
    factor, below, above = median / learnt.median, learnt.quantiles[:_MEDIAN], learnt.quantiles[_MEDIAN + 1 :]
    return Life((*(q * min(factor, 1.0) for q in below), median, *(q * max(factor, 1.0) for q in above)))
