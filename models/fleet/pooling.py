"""The pooling network, which turns a comparison with siblings into the quantiles of life left.

A first stage weighs every estimate of every sibling. A second stage weighs their mean against the solo forecast and two
regressions, and sets the width of the interval. It has only ever seen simulated fleets: `training` makes its weights.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...core.errors import WearlineError
from ...core.life import LEVELS
from ..wear.laws import Array
from .comparison import CANDIDATES, ESTIMATES, FLEET_INPUTS, PAIR_INPUTS, compare
from .curves import CurveTable
from .position import Position

WEIGHTS_FILE = Path(__file__).with_name("pooling.npz")
WEIGHTS_VERSION = 1

Weights = Mapping[str, Array]

LOW, MEDIAN, HIGH = (LEVELS.index(level) for level in (0.05, 0.5, 0.95))
HEALTHY_LIFE = 4.5  # In training, a healthy unit's log life is this much more than its siblings' estimates.
_ENDLESS = 3.5

PAIR_WIDTH = 32
SHARES = 1 + CANDIDATES  # The first outputs. One more gives the scale, and the rest shift each quantile.
# The inputs and outputs of each layer. A layer's last row of weights is its bias.
LAYERS = {
    "context": (FLEET_INPUTS, PAIR_WIDTH),
    "pair_1": (PAIR_INPUTS, PAIR_WIDTH),
    "pair_2": (PAIR_WIDTH, PAIR_WIDTH),
    "attention": (PAIR_WIDTH, ESTIMATES),
    "head_1": (FLEET_INPUTS + PAIR_WIDTH + 2, 96),
    "head_2": (96, 64),
    "output": (64, SHARES + 1 + len(LEVELS)),
}
_NORMAL = np.array([NormalDist().inv_cdf(level) for level in LEVELS], np.float32)


class Activations(NamedTuple):
    """Every step of the network for a batch of assets. Training needs them all, and a forecast only the last."""

    pair_1: Array  # [asset, sibling, unit]
    pair_2: Array
    attention: Array  # [asset, sibling, estimate], which sums to 1 for each asset.
    head_input: Array
    head_1: Array
    head_2: Array
    candidates: Array  # [asset, SHARES]: the siblings' mean estimate first.
    shares: Array
    scale: Array
    deviates: Array
    quantiles: Array  # [asset, level]: log life left, relative to the comparison's centre.


class Pooled(NamedTuple):
    """The network's forecast for one asset. Its lives are natural logarithms."""

    log_lives: Array  # The life left at each of `LEVELS`.
    sources: Array  # The medians that the network weighed: each candidate's, and the siblings' by each estimate.
    span: float  # The usage that the asset's record covers.
    endless: float  # The network's way of saying that the limit will never come is a life beyond this.


def pool(at: Position, table: CurveTable, allowance: float) -> Pooled:
    """`allowance` is the distance from the asset's nominal value to its limit."""
    centre, *inputs = comparison = compare(at, table, allowance)
    done = forward(shipped_weights(), *(part[None] for part in inputs))
    sources = np.concatenate([done.candidates[0], done.attention[0].sum(axis=1) @ comparison.estimates])
    return Pooled(centre + np.sort(done.quantiles[0]), centre + sources, at.span, centre + _ENDLESS)


def forward(weights: Weights, fleet: Array, pairs: Array, estimates: Array, candidates: Array) -> Activations:
    """All assets of a batch have the same number of siblings."""

    def layer(name: str, inputs: Array) -> Array:
        table = weights[name]
        return (inputs.reshape(-1, inputs.shape[-1]) @ table[:-1] + table[-1]).reshape(*inputs.shape[:-1], -1)

    pair_1 = np.maximum(layer("pair_1", pairs) + layer("context", fleet)[:, None], 0)
    pair_2 = np.maximum(layer("pair_2", pair_1), 0)
    attention = _softmax(layer("attention", pair_2).reshape(len(fleet), -1)).reshape(estimates.shape)
    mean = (attention * estimates).sum(axis=(1, 2))[:, None]
    variance = (attention * (estimates - mean[..., None]) ** 2).sum(axis=(1, 2))[:, None]
    summary = (attention.sum(axis=2)[:, None] @ pair_2)[:, 0]
    head_input = np.concatenate([fleet, summary, 0.5 * np.arcsinh(10 * mean), 0.35 * np.log(variance + 2e-5) + 1.5], 1)
    head_1 = np.maximum(layer("head_1", head_input), 0)
    head_2 = np.maximum(layer("head_2", head_1), 0)
    output = layer("output", head_2)
    candidates, shares = np.concatenate([mean, candidates], 1), _softmax(output[:, :SHARES])
    scale, deviates = np.exp(np.minimum(output[:, SHARES, None], 4) - 1.5), _NORMAL + output[:, SHARES + 1 :]
    quantiles = (shares * candidates).sum(axis=1, keepdims=True) + scale * deviates
    return Activations(
        pair_1, pair_2, attention, head_input, head_1, head_2, candidates, shares, scale, deviates, quantiles
    )


def _softmax(logits: Array) -> Array:
    powers = np.exp(np.maximum(logits - logits.max(axis=1, keepdims=True), -30))
    return powers / powers.sum(axis=1, keepdims=True)


@cache
def shipped_weights() -> Weights:
    with np.load(WEIGHTS_FILE, allow_pickle=False) as stored:
        if stored["version"] != WEIGHTS_VERSION:
            raise WearlineError(f"{WEIGHTS_FILE} belongs to another release of Wearline. Install Wearline again.")
        return {name: stored[name].astype(float) for name in LAYERS}
