"""The first forecast compiles its kernels, which should not happen while messages wait."""

from __future__ import annotations

from ..models.wear import WearSettings, WearTracker


def compile_models() -> None:
    tracker = WearTracker(WearSettings(upper=1000.0, nominal=0.0))
    for usage in range(200):
        tracker.learn(float(usage), float(usage))
        tracker.forecast()
