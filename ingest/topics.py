"""MQTT topic filters."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import combinations, zip_longest

from ..core.config.sources import PLACEHOLDER


class TopicPattern:
    """A filter whose levels may have names.

    >>> TopicPattern("plant/{asset}/#").match("plant/dg-1/oil/pressure")
    {'asset': 'dg-1'}
    """

    def __init__(self, pattern: str) -> None:
        self._names = PLACEHOLDER.findall(pattern)
        levels = pattern.split("/")
        rest = "" if levels[-1] != "#" else "(?:/.*)?" if len(levels) > 1 else ".*"
        parts = [
            "([^/]*)" if PLACEHOLDER.fullmatch(level) else "[^/]*" if level == "+" else re.escape(level)
            for level in levels
            if level != "#"
        ]
        self._expression = re.compile("/".join(parts) + rest, re.DOTALL)

    def match(self, topic: str) -> dict[str, str] | None:
        found = self._expression.fullmatch(topic)
        return dict(zip(self._names, found.groups(), strict=True)) if found else None


def without_overlap(filters: Iterable[str]) -> list[str]:
    """Filters that cover the given ones and do not overlap, since a broker may send a message once for each match.

    >>> without_overlap(["a/+/x", "a/b/+", "c/#", "c/d"])
    ['a/+/+', 'c/#']
    """
    kept = list(dict.fromkeys(filters))
    for first, second in combinations(kept, 2):
        if union := _union(first, second):
            return without_overlap(union if each in (first, second) else each for each in kept)
    return kept


def covers(wide: str, narrow: str) -> bool:
    """Whether the first filter matches every topic that the second does.

    >>> covers("a/#", "a/+/x"), covers("a/b", "a/+")
    (True, False)
    """
    return _union(wide, narrow) == wide


def overlap_partly(first: str, second: str) -> bool:
    """Whether some topics match both filters, and each filter also matches topics that the other does not.

    >>> overlap_partly("a/+/x", "a/b/+"), overlap_partly("a/b/x", "a/#"), overlap_partly("a/+", "b/+")
    (True, False, False)
    """
    return _union(first, second) not in (None, first, second)


def _union(first: str, second: str) -> str | None:
    """The narrowest filter that covers both, if they overlap."""
    if first.startswith("$") != second.startswith("$"):  # Wildcards don't match topics such as $SYS.
        return None
    levels = []
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return "/".join([*levels, "#"])
        if None in (one, other) or (one != other and "+" not in (one, other)):
            return None
        levels.append(one if one == other else "+")
    return "/".join(levels)
