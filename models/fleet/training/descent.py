"""Fitting the pooling network's weights to examples, by gradient descent on the pinball loss."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import cos, pi

import numpy as np

from ....core.life import LEVELS
from ...wear.laws import Array
from ..comparison import FLEET_INPUTS
from ..pooling import LAYERS, PAIR_WIDTH, Activations, Weights, forward
from .examples import FleetExamples

_LEVELS = np.array(LEVELS, np.float32)
_BATCH = 256
_FIRST_RATE, _DECAY = 3e-3, 0.05


def train(examples: Sequence[FleetExamples], epochs: int, seed: int, on_epoch: Callable[[int, float], None]) -> Weights:
    """Adam with weight decay, at a rate that falls to zero along a cosine."""
    random = np.random.default_rng(seed)
    weights = first_weights(random)
    means, squares = ({name: np.zeros_like(table) for name, table in weights.items()} for _ in range(2))
    batches = [(group, start) for group, own in enumerate(examples) for start in range(0, len(own.truth), _BATCH)]
    step, steps = 0, epochs * len(batches)
    for epoch in range(epochs):
        orders, losses = [random.permutation(len(own.truth)) for own in examples], []
        for group, start in random.permutation(batches):
            batch = FleetExamples(*(table[orders[group][start : start + _BATCH]] for table in examples[group]))
            done = forward(weights, *batch[:-1])
            misses = batch.truth[:, None] - done.quantiles
            losses.append(np.maximum(_LEVELS * misses, (_LEVELS - 1) * misses).mean())
            # A narrow forecast counts more, since a gain matters in proportion. The weight is blind to the truth, and
            # so it leaves the quantiles honest.
            width = np.abs(done.quantiles[:, -3, None] - done.quantiles[:, 2, None])
            slopes = gradients(weights, batch, done, ((misses < 0) - _LEVELS) / (width + 0.1) ** 0.7 / _BATCH)
            step += 1
            rate = _FIRST_RATE * min(step / 200, 1) * (1 + cos(pi * step / steps)) / 2
            for name, slope in slopes.items():
                means[name] += 0.1 * (slope - means[name])
                squares[name] += max(0.005, 1 / step) * (slope**2 - squares[name])
                weights[name] -= rate * (means[name] / (np.sqrt(squares[name]) + 1e-6) + _DECAY * weights[name])
        on_epoch(epoch + 1, float(np.mean(losses)))
    return weights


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
    by_pair_2 += done.attention.sum(axis=2, keepdims=True) * by_summary[:, None]
    by_pair_1 = through("pair_2", done.pair_1, by_pair_2 * (done.pair_2 > 0)) * (done.pair_1 > 0)
    through("pair_1", batch.pairs, by_pair_1)
    through("context", batch.fleet, by_pair_1.sum(axis=1))
    return slopes
