"""When a forecast deserves an alarm. Every threshold is a ratio, so that none depends on a unit."""

from __future__ import annotations

from math import inf, sqrt

from msgspec.structs import replace

from ...core.forecast import ParameterForecast, Status
from ...core.life import Life

CRITICAL_SHARE = 0.25  # of the window, where `critical_within` is left out
DELAY_SHARE = 0.05  # of the window, where `on_delay` is left out
HYSTERESIS = 3.0  # an alarm ends only when the life is this many times its threshold
DEADBAND = 0.05  # of the allowance: how far back inside its limit a value must come
_OVERRULING_SHARE = 0.5  # of the window: an asset's own life this short is heard, whatever its fleet says
_RECORD_WINDOWS = 2  # a shorter record can't tell wear from a warm-up or the rising side of a cycle


def cautious(life: Life) -> float:
    """Halfway, as ratios go, between the likely life and its lower bound: a vague forecast warns sooner."""
    return sqrt(life.low * life.median) if life.median < inf else inf


def with_own_say(seen: ParameterForecast, window: float, alarmed: bool) -> ParameterForecast:
    """The evidence with the asset's own forecast for the fleet's, where it may be failing in a way of its own."""
    own = seen.solo_life
    if own is None or seen.life is None or cautious(own) >= cautious(seen.life):
        return seen
    if is_within(seen, window):  # only the severity is in question
        return replace(seen, life=own) if own.median <= _OVERRULING_SHARE * CRITICAL_SHARE * window else seen
    heard = alarmed or seen.accelerating or cautious(own) <= _OVERRULING_SHARE * window
    return replace(seen, life=own, has_precedent=False) if heard else seen


def is_checked(seen: ParameterForecast) -> bool:
    """A failure rate or a regression makes no forecast of the asset's own readings, so none can be checked."""
    return seen.limit is not None or seen.model == "health_index"


def is_within(seen: ParameterForecast, threshold: float) -> bool:
    return seen.status is Status.DEGRADING and seen.life is not None and cautious(seen.life) <= threshold


def has_receded(seen: ParameterForecast, threshold: float) -> bool:
    return seen.life is not None and cautious(seen.life) > HYSTERESIS * threshold


def is_approaching(seen: ParameterForecast, window: float) -> bool:
    """The more of the allowance is gone, the less proof is asked that this is wear and not wandering."""
    if not is_within(seen, window):
        return False
    if seen.limit is None:  # a life of the whole asset, which rests on other machines' records
        return seen.trusted or not is_checked(seen)
    steady = seen.trusted and seen.monotony >= 0.7
    if seen.has_precedent and seen.monotony >= 0.7 and seen.wear >= (0.2 if seen.trusted else 0.6):
        return True  # others went this way at this pace, and failed
    if not _own_life_agrees(seen, window):
        return False
    if seen.span < _RECORD_WINDOWS * window:
        return steady and seen.wear >= 0.75
    return (steady and seen.wear >= 0.3) or (_roughly_right(seen) and seen.monotony >= 0.4 and seen.wear >= 0.6)


def is_accelerating(seen: ParameterForecast, window: float) -> bool:
    """No retrospective check applies, since a change of character is just what fails them."""
    if not seen.accelerating or seen.span < _RECORD_WINDOWS * window:
        return False
    return (
        seen.wear >= 0.5 and seen.monotony >= 0.4 and is_within(seen, 2 * window) and _own_life_agrees(seen, 2 * window)
    )


def _own_life_agrees(seen: ParameterForecast, threshold: float) -> bool:
    """A fleet expects wear of any asset that has aged, so its forecast alone proves none."""
    return seen.solo_life is None or cautious(seen.solo_life) <= threshold


def _roughly_right(seen: ParameterForecast) -> bool:
    """Whether retrospective forecasts missed by less than a third of the way that the value has come."""
    if seen.trusted or seen.retro_error is None or seen.limit is None:
        return seen.trusted
    return 3 * seen.retro_error * (1 - seen.wear) <= seen.wear * abs(seen.limit - seen.level)
