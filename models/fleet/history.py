"""What a fleet model is learnt from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ..wear.laws import Array


@dataclass(frozen=True)
class UnitHistory:
    """One life. Each array has a row for each usage, with NaN where a value is missing."""

    asset: str
    usage: Array
    values: Mapping[str, Array]
    conditions: Mapping[str, Array]
    life: float | None  # the usage at failure; None: censored at its last usage
