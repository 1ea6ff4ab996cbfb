"""Points for a chart of an uploaded file. They are collected batch by batch, in bounded memory."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from ...core.batches import NO_TIME, Floats, ReadingBatch
from ...core.times import HOUR

_CHARTED_ASSETS, _MOST_POINTS = 6, 400


@dataclass
class _ThinnedSeries:
    """Keeps every `step`-th value, and doubles `step` whenever it holds too many."""

    points: Floats = field(default_factory=lambda: np.empty((0, 3)))  # The columns are usage, time and value.
    step: int = 1
    seen: int = 0

    def add(self, points: Floats) -> None:
        self.points = np.concatenate([self.points, points[-self.seen % self.step :: self.step]])
        self.seen += len(points)
        while len(self.points) > _MOST_POINTS:
            self.points, self.step = self.points[::2].copy(), 2 * self.step

    def by_usage(self) -> list[list[float]]:
        """Pairs of usage and value. Where the file has no usage, the hours since the first reading stand for it."""
        usage, times, values = self.points.T
        if len(usage) and not np.isfinite(usage).any():
            usage = (times - np.fmin.reduce(times)) / HOUR
        pairs = np.column_stack([usage, values])[np.isfinite(usage)]
        return pairs[np.argsort(pairs[:, 0], kind="stable")].tolist()


@dataclass
class _AssetPoints:
    series: dict[str, _ThinnedSeries]
    rows: int = 0


class UploadChart:
    """Keeps the assets with the longest records. All batches of one asset must come together."""

    def __init__(self, names: Collection[str]) -> None:
        self._names = names
        self._assets: dict[str, _AssetPoints] = {}

    def add(self, batch: ReadingBatch) -> None:
        if batch.asset not in self._assets:
            self._assets = self._longest() | {
                batch.asset: _AssetPoints({name: _ThinnedSeries() for name in self._names})
            }
        own = self._assets[batch.asset]
        own.rows += len(batch)
        times = np.where(batch.time == NO_TIME, np.nan, batch.time)
        for name, values in batch.values.items():
            if name in own.series:
                own.series[name].add(np.column_stack([batch.usage, times, values])[np.isfinite(values)])

    def points(self, name: str) -> dict[str, list[list[float]]]:
        return {asset: own.series[name].by_usage() for asset, own in self._longest().items()}

    def _longest(self) -> dict[str, _AssetPoints]:
        return dict(sorted(self._assets.items(), key=lambda item: -item[1].rows)[:_CHARTED_ASSETS])
