"""Whether a network's words are true of simulated machines."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core.life import Life
from ..evidence import readings_of
from ..forecast import is_trusted
from ..laws import Array
from ..network import predict_life
from .examples import Examples


@dataclass(frozen=True)
class Calibration:
    """Each figure is a share of forecasts."""

    covered: float
    unending: float
    trusted: float
    trusted_right: float
    bound_kept: float
    healthy_degrading: float

    def __str__(self) -> str:
        return (
            f"The 90 % interval holds {self.covered:.1%} of degrading lives, and {self.unending:.1%} never end.\n"
            f"{self.trusted:.1%} of them are trusted, and {self.trusted_right:.1%} of those are within a factor of 2.\n"
            f"{self.bound_kept:.1%} of stable machines outlast their lower bound.\n"
            f"{self.healthy_degrading:.1%} of healthy records are called degrading."
        )


def check_calibration(network: Array, examples: Examples) -> Calibration:
    lives = [Life(predict_life(row[None].astype(float), network, 1.0)[0]) for row in examples.evidence]
    low, median, high = np.array([(life.low, life.median, life.high) for life in lives]).T
    truth, degrading = np.exp(examples.log_life.astype(float)), np.isfinite(median)
    readings = readings_of(examples.evidence)
    trusted = np.array([is_trusted(life, 1.0, count) for life, count in zip(lives, readings, strict=True)])
    return Calibration(
        covered=_share((low <= truth) & (truth <= high), degrading),
        unending=_share(np.isinf(truth), degrading),
        trusted=_share(trusted, degrading),
        trusted_right=_share((truth / 2 <= median) & (median <= 2 * truth), trusted),
        bound_kept=_share(low <= truth, ~degrading),
        healthy_degrading=_share(degrading, np.isinf(truth)),
    )


def _share(true: np.ndarray, among: np.ndarray) -> float:
    return float((true & among).sum() / max(among.sum(), 1))
