"""When each asset must next be looked at."""

from __future__ import annotations

from heapq import heappop, heappush

from ...core.times import LATEST


class Timers:
    """One timer for each asset, which can only be brought forward."""

    def __init__(self) -> None:
        self._times: dict[str, int] = {}
        self._heap: list[tuple[int, str]] = []  # It also holds the entries that were since brought forward.

    def set(self, asset: str, time: int) -> None:
        if time < self._times.get(asset, LATEST):
            self._times[asset] = time
            heappush(self._heap, (time, asset))

    def take_due(self, now: int) -> list[str]:
        due: list[str] = []
        while self._heap and self._heap[0][0] <= now:
            time, asset = heappop(self._heap)
            if self._times.get(asset) == time:
                del self._times[asset]
                due.append(asset)
        return due
