"""The pooling network in plain numpy, for a batch of assets, and its gradients."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...wear.laws import Array
from ..comparison import FLEET_INPUTS
from ..pooling import LAYERS, NORMAL, PAIR_WIDTH, SHARES, Weights
from ..siblings import ESTIMATES
from .examples import FleetExamples

_NORMAL = NORMAL.astype(np.float32)


class Activations(NamedTuple):
    """Every step of the network, since the gradients need them all."""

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


def forward(weights: Weights, fleet: Array, pairs: Array, estimates: Array, candidates: Array) -> Activations:
    """All assets of a batch have the same number of siblings."""

    def layer(name: str, inputs: Array) -> Array:
        table = weights[name]
        outputs = inputs.reshape(-1, inputs.shape[-1]) @ table[:-1]
        outputs += table[-1]
        return outputs.reshape(*inputs.shape[:-1], -1)

    pair_1 = np.maximum(layer("pair_1", pairs) + layer("context", fleet)[:, None], 0)
    pair_2 = np.maximum(layer("pair_2", pair_1), 0)
    attention = _softmax(layer("attention", pair_2).reshape(len(fleet), -1)).reshape(estimates.shape)
    mean = (attention * estimates).sum(axis=(1, 2))[:, None]
    variance = (attention * (estimates - mean[..., None]) ** 2).sum(axis=(1, 2))[:, None]
    summary = (_by_sibling(attention)[:, None] @ pair_2)[:, 0]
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


def _by_sibling(attention: Array) -> Array:
    """The sum over each sibling's estimates. A product is several times faster than `sum` on so short an axis."""
    return np.dot(attention.reshape(-1, ESTIMATES), np.ones(ESTIMATES, attention.dtype)).reshape(len(attention), -1)


def _softmax(logits: Array) -> Array:
    powers = np.exp(np.maximum(logits - logits.max(axis=1, keepdims=True), -30))
    return powers / powers.sum(axis=1, keepdims=True)


def first_weights(random: np.random.Generator) -> dict[str, Array]:
    weights = {}
    for name, (inputs, outputs) in LAYERS.items():
        size = 0.01 if name in ("attention", "output") else inputs**-0.5
        weights[name] = np.vstack([random.normal(0, size, (inputs, outputs)), np.zeros(outputs)]).astype(np.float32)
    return weights


def gradients(weights: Weights, batch: FleetExamples, done: Activations, by_quantile: Array) -> dict[str, Array]:
    """The loss's slope in each weight, from its slope in each quantile. This is `forward`, walked backward."""
    slopes: dict[str, Array] = {}

    def through(name: str, inputs: Array, by_output: Array) -> Array:
        flat = by_output.reshape(-1, by_output.shape[-1])
        slopes[name] = np.vstack([inputs.reshape(len(flat), -1).T @ flat, np.ones(len(flat), flat.dtype) @ flat])
        return (flat @ weights[name][:-1].T).reshape(inputs.shape)

    by_middle = by_quantile.sum(axis=1, keepdims=True)
    by_shares = by_middle * done.shares * (done.candidates - (done.shares * done.candidates).sum(1, keepdims=True))
    by_scale = (by_quantile * done.deviates).sum(axis=1, keepdims=True) * done.scale
    by_head_2 = through("output", done.head_2, np.hstack([by_shares, by_scale, by_quantile * done.scale]))
    by_head_1 = through("head_2", done.head_1, by_head_2 * (done.head_2 > 0))
    by_input = through("head_1", done.head_input, by_head_1 * (done.head_1 > 0))

    by_summary, mean = by_input[:, FLEET_INPUTS : FLEET_INPUTS + PAIR_WIDTH], done.candidates[:, :1]
    by_mean = by_middle * done.shares[:, :1] + by_input[:, -2:-1] * 5 / np.sqrt(1 + 100 * mean**2)
    by_variance = by_input[:, -1:] * 0.35 * np.exp((1.5 - done.head_input[:, -1:]) / 0.35)
    offsets = batch.estimates - mean[..., None]
    by_attention = by_mean[..., None] * offsets + by_variance[..., None] * offsets**2
    by_attention += done.pair_2 @ by_summary[..., None]
    by_logits = done.attention * (by_attention - (done.attention * by_attention).sum(axis=(1, 2), keepdims=True))
    by_pair_2 = through("attention", done.pair_2, by_logits)
    by_pair_2 += _by_sibling(done.attention)[..., None] * by_summary[:, None]
    by_pair_1 = through("pair_2", done.pair_1, by_pair_2 * (done.pair_2 > 0)) * (done.pair_1 > 0)
    through("pair_1", batch.pairs, by_pair_1)
    through("context", batch.fleet, np.ones(by_pair_1.shape[1], by_pair_1.dtype) @ by_pair_1)
    return slopes
