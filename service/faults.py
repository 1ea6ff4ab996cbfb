"""Decides when a fault of the pipeline itself deserves an alarm."""

from __future__ import annotations

from collections.abc import Mapping

from ..core.alarms import AlarmKind
from ..core.times import SECOND

_LOW_DISK = 256 * 2**20
# How long each fault may last without an alarm. A server's restart or a burst of messages should raise none.
_GRACE = {
    AlarmKind.BROKER: 10 * SECOND,
    AlarmKind.INFLUXDB: 30 * SECOND,
    AlarmKind.BACKLOG: 300 * SECOND,
    AlarmKind.DISK: 0,
}


class FaultDebouncer:
    def __init__(self) -> None:
        self._since: dict[AlarmKind, int] = {}

    def is_settled(self, kind: AlarmKind, problem: str | None, now: int) -> bool:
        """Whether to report this state. A recovery is reported at once, and a problem once it has lasted."""
        if problem is None:
            self._since.pop(kind, None)
            return True
        return now - self._since.setdefault(kind, now) >= _GRACE[kind]


def channel_problems(problems: Mapping[str, str | None], *, behind: bool = False) -> dict[AlarmKind, str | None]:
    """The problem for each kind of alarm. InfluxDB has its own kind, and all other delays count as a backlog."""
    waiting = [f"deliveries to {name} are waiting" for name in problems if problems[name] and name != "influxdb"]
    waiting += ["readings arrive faster than they are processed"] * behind
    return {AlarmKind.INFLUXDB: problems.get("influxdb"), AlarmKind.BACKLOG: "; ".join(waiting) or None}


def disk_problem(free_bytes: int) -> str | None:
    return f"less than {_LOW_DISK // 2**20} MB is free for the store" if free_bytes < _LOW_DISK else None
