"""Asking edge nodes to repeat their births, seldom enough not to disturb a plant."""

from __future__ import annotations

from itertools import islice

from ...core.times import SECOND
from .sparkplug_schema import Payload

_NODE_PAUSE = 60 * SECOND
_NODES_A_SECOND = 10
_BOOLEAN = 11


class Rebirths:
    def __init__(self) -> None:
        self._due: dict[str, int] = {}  # The keys are "group/node".
        self._asked: dict[str, int] = {}
        self._last_round = 0

    def want(self, node: str, at: int) -> None:
        at = max(at, self._asked.get(node, 0) + _NODE_PAUSE)
        self._due[node] = min(at, self._due.get(node, at))

    def cancel(self, node: str) -> None:
        self._due.pop(node, None)

    def take(self, now: int) -> list[tuple[str, bytes]]:
        """The topic and payload of each request that is due."""
        if not self._due or abs(now - self._last_round) < SECOND:
            return []
        self._last_round = now
        nodes = list(islice((node for node, at in self._due.items() if at <= now), _NODES_A_SECOND))
        for node in nodes:
            del self._due[node]
            self._asked[node] = now
        return [(f"spBv1.0/{node.replace('/', '/NCMD/')}", _request(now // 10**6)) for node in nodes]


def _request(milliseconds: int) -> bytes:
    payload = Payload(timestamp=milliseconds)
    payload.metrics.add(name="Node Control/Rebirth", timestamp=milliseconds, datatype=_BOOLEAN, boolean_value=True)
    return payload.SerializeToString()
