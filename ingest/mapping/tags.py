"""Names that hold both an asset and a parameter, and templates that make a name from parts."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from functools import lru_cache
from typing import Any

from ...core import limits
from ...core.config.sources import PLACEHOLDER
from ..refusal import RefusalError, checked_name

_LEVEL_MARKS = "./:\\"


class TagPattern:
    """A `tag` key. Where a name can be split in several ways, the one that leaves a known parameter wins.

    >>> TagPattern("sensor.{asset}_{parameter}", ["oil_pressure"]).split("sensor.dg_1_oil_pressure")
    {'asset': 'dg_1', 'parameter': 'oil_pressure'}
    """

    def __init__(self, template: str, known: Collection[str]) -> None:
        self._names = PLACEHOLDER.findall(template)
        parameters = "|".join(map(re.escape, sorted(known, key=len, reverse=True))) or "(?!)"
        self._expressions = [_expression(template, parameters), _expression(template, ".+")]
        self.split: Callable[[str], dict[str, str] | None] = lru_cache(maxsize=65_536)(self._split)

    def _split(self, name: str) -> dict[str, str] | None:
        for expression in self._expressions if len(name) <= 2 * limits.NAME_LENGTH else ():
            if found := expression.fullmatch(name):
                return dict(zip(self._names, found.groups(), strict=True))
        return None


def _expression(template: str, parameters: str) -> re.Pattern[str]:
    """Compile the template. A part ends at the separator that follows it, but an asset's name may hold `_` or `-`."""
    pieces = PLACEHOLDER.split(template)
    parts = []
    for place, piece in enumerate(pieces):
        following = pieces[place + 1][:1] if place % 2 else ""
        if place % 2 == 0:
            parts.append(".*".join(map(re.escape, piece.split("*"))))
        elif piece == "parameter":
            parts.append(f"({parameters})")
        elif not following or (piece == "asset" and following not in _LEVEL_MARKS):
            parts.append("(.+?)")
        else:
            parts.append(f"([^{re.escape(following)}]++)")
    return re.compile("".join(parts), re.DOTALL)


def filled_template(template: str, role: str, lookup: Callable[[str], Any]) -> str:
    """The name of an asset or parameter. `lookup` gives None for a part that the input lacks."""

    def part(found: re.Match[str]) -> str:
        if (text := lookup(found[1])) is None:
            raise RefusalError("bad_name", f"the {role} is {template!r}, but the message has no {found[1]!r}")
        return checked_name(text, role)

    return checked_name(PLACEHOLDER.sub(part, template), role)
