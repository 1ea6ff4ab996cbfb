"""What a fleet model is learnt from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..wear.laws import Array


@dataclass(frozen=True)
class UnitHistory:
    """One life. Each array has a row for each usage, with NaN where a value is missing."""

    asset: str
    usage: Array
    values: Mapping[str, Array]
    conditions: Mapping[str, Array]
    life: float | None  # the usage at failure; None: censored at its last usage
    equivalent: Array | None = None  # load-equivalent usage, for a type with a load

    def by_load(self) -> UnitHistory:
        """The same life in the usage that the wear laws are fitted against."""
        usage, equivalent, life = self.usage, self.equivalent, self.life
        if equivalent is None or len(usage) < 2:
            return self
        if life is not None:
            mean_pace = (equivalent[-1] - equivalent[0]) / (usage[-1] - usage[0])
            life = float(np.interp(life, usage, equivalent) + mean_pace * max(life - usage[-1], 0.0))
        return replace(self, usage=equivalent, life=life, equivalent=None)
