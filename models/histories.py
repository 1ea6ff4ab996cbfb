"""The recorded life of one unit, which fleet models and failure rates are learnt from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .wear.laws import Array


@dataclass(frozen=True)
class UnitHistory:
    """One life. Each array has a row for each usage, with NaN where a value is missing."""

    asset: str
    usage: Array
    values: Mapping[str, Array]
    conditions: Mapping[str, Array]
    life: float | None  # This is the usage at failure, or None if it still worked at its last usage.
    equivalent: Array | None = None  # A type with a load also has its load-equivalent usage.
    start: float = 0.0  # The asset had this total usage when this life began.

    def by_load(self) -> UnitHistory:
        """The same life in the usage that the wear laws are fitted against."""
        usage, equivalent, life = self.usage, self.equivalent, self.life
        if equivalent is None or len(usage) < 2:
            return self
        if life is not None:
            mean_pace = (equivalent[-1] - equivalent[0]) / (usage[-1] - usage[0])
            life = float(np.interp(life, usage, equivalent) + mean_pace * max(life - usage[-1], 0.0))
        return replace(self, usage=equivalent, life=life, equivalent=None)

    def until(self, total_usage: float) -> UnitHistory:
        """What was known of this life when the asset had this total usage."""
        age = total_usage - self.start
        seen = self.usage <= age
        return replace(
            self,
            usage=self.usage[seen],
            values={name: column[seen] for name, column in self.values.items()},
            conditions={name: column[seen] for name, column in self.conditions.items()},
            life=self.life if self.life is not None and self.life <= age else None,
            equivalent=None if self.equivalent is None else self.equivalent[seen],
        )
