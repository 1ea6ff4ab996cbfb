"""When the pipeline's own trouble is worth an alarm."""

from __future__ import annotations

from collections.abc import Mapping

from ..core.alarms import AlarmKind
from ..core.times import SECOND

_LOW_DISK = 256 * 2**20
# A restart of a server, or a burst of messages, should pass in silence.
_GRACE = {
    AlarmKind.BROKER: 10 * SECOND,
    AlarmKind.INFLUXDB: 30 * SECOND,
    AlarmKind.BACKLOG: 300 * SECOND,
    AlarmKind.DISK: 0,
}


class TroubleWatch:
    def __init__(self) -> None:
        self._since: dict[AlarmKind, int] = {}

    def is_settled(self, kind: AlarmKind, problem: str | None, now: int) -> bool:
        """Whether to report: at once when all is well, and once a problem has outlasted its grace."""
        if problem is None:
            self._since.pop(kind, None)
            return True
        return now - self._since.setdefault(kind, now) >= _GRACE[kind]


def channel_problems(problems: Mapping[str, str | None], *, behind: bool = False) -> dict[AlarmKind, str | None]:
    """InfluxDB has an alarm of its own; the other channels share one with readings that wait."""
    waiting = [f"deliveries to {name} are waiting" for name in problems if problems[name] and name != "influxdb"]
    waiting += ["readings arrive faster than they are processed"] * behind
    return {AlarmKind.INFLUXDB: problems.get("influxdb"), AlarmKind.BACKLOG: "; ".join(waiting) or None}


def disk_problem(free_bytes: int) -> str | None:
    return f"less than {_LOW_DISK // 2**20} MB is free for the store" if free_bytes < _LOW_DISK else None
