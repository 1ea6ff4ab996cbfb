"""When the pipeline's own trouble is worth an alarm."""

from __future__ import annotations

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


def disk_problem(free_bytes: int) -> str | None:
    return f"less than {_LOW_DISK // 2**20} MB is free for the store" if free_bytes < _LOW_DISK else None
