"""Load-equivalent usage and the regression on correlated parameters."""

from __future__ import annotations

from typing import Literal

from .section import Positive, Section


class LoadConfig(Section):
    condition: str
    lives: tuple[tuple[float, Positive], ...]
    future: float | None = None


class RegressionConfig(Section):
    form: Literal["safe", "published"] = "safe"
