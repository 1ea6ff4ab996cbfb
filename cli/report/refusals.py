"""Warnings about the readings of a file that could not be used."""

from __future__ import annotations

from collections import Counter

from ...core.outcome import Outcome
from ...core.readings import Reject
from ..output import warn

_SHOWN = 10


class Refusals:
    """Counts each cause, so that a fault on every row is one line."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._sources: dict[str, str] = {}

    def reject(self, reject: Reject) -> None:
        self._counts[reject.detail] += 1
        self._sources.setdefault(reject.detail, reject.source)

    def outcome(self, outcome: Outcome) -> None:
        for reject in outcome.rejects:
            self.reject(reject)

    def add(self, other: Refusals) -> None:
        self._counts += other._counts
        self._sources = other._sources | self._sources

    def main_causes(self) -> str:
        return " ".join(detail for detail, _ in self._counts.most_common(3))

    def warn(self) -> None:
        for detail, count in self._counts.most_common(_SHOWN):
            warn(f"{self._sources[detail]}: {detail}" + (f" ({count:,} times)" if count > 1 else ""))
        if len(self._counts) > _SHOWN:
            warn(f"{len(self._counts) - _SHOWN:,} more problems are not shown.")
