"""Load-equivalent usage: an hour at heavy load uses more life than an hour at light load."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from math import exp, log
from typing import TYPE_CHECKING

from ...core.errors import InputError

if TYPE_CHECKING:
    from ...core.config.assets import AssetType

# One wrong load reading must not use up a whole life.
_MOST_SHORTENING = log(10)


class LoadProfile:
    """The life at each constant load. Its logarithm is interpolated, and is extrapolated only toward shorter lives.

    One unit of equivalent usage is one unit at the load that gives `reference_life`, by default the longest life.

    >>> profile = LoadProfile([(0.4, 10_000), (1.0, 4_000)])
    >>> used = 2_000 * profile.pace(0.4) + 1_000 * profile.pace(1.0)
    >>> round(used), round((10_000 - used) / profile.pace(1.0))
    (4500, 2200)
    """

    def __init__(self, lives: Sequence[tuple[float, float]], reference_life: float | None = None) -> None:
        ordered = sorted(lives)
        self._loads = [load for load, _ in ordered]
        if len(set(self._loads)) < max(len(ordered), 2) or min(life for _, life in ordered) <= 0:
            raise InputError("A load profile needs a positive life at each of two or more different loads.")
        self._log_lives = [log(life) for _, life in ordered]
        self.reference_life = reference_life or max(life for _, life in ordered)

    def life(self, load: float) -> float:
        loads, logs = self._loads, self._log_lives
        right = min(max(bisect_right(loads, load), 1), len(loads) - 1)
        share = (load - loads[right - 1]) / (loads[right] - loads[right - 1])
        log_life = logs[right - 1] + min(max(share, -1e6), 1e6) * (logs[right] - logs[right - 1])
        if not 0 <= share <= 1:
            edge = logs[0] if share < 0 else logs[-1]
            log_life = min(max(log_life, edge - _MOST_SHORTENING), edge)
        return exp(log_life)

    def pace(self, load: float) -> float:
        """Equivalent usage for one unit of usage at this load."""
        return self.reference_life / self.life(load)


def load_profile_for(asset_type: AssetType) -> LoadProfile | None:
    """The type's profile, scaled so that its `rated_life` holds in equivalent usage."""
    return LoadProfile(asset_type.load.lives, asset_type.rated_life) if asset_type.load else None
