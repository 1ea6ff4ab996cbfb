"""Replacing a forecast's point whole, when the engine makes a second forecast for the same time."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence

from ...core.forecast import Forecast
from .client import literal
from .lines import protect

# A note travels in the outbox as a comment of the line protocol, so that it keeps its place among the points.
DELETION_NOTE = b"#delete "
_FIELD_NAME = re.compile(r"[ ,](\w+)=")


class ReplacedForecasts:
    """InfluxDB merges the fields of two points that have one time, so a field that the later one lacks would stay.

    This remembers each asset's latest forecast, and has the old point deleted in that rare case.
    """

    def __init__(self) -> None:
        self._written: dict[str, tuple[int | None, str]] = {}

    def with_deletions(self, forecasts: Sequence[Forecast], lines: Sequence[str]) -> list[str]:
        """The forecasts' lines, with a note before each one that must find no older point."""
        result, written = [], self._written
        for forecast, line in zip(forecasts, lines, strict=True):
            time, earlier = written.get(forecast.asset, (None, ""))
            if time == forecast.time and set(_FIELD_NAME.findall(earlier)).difference(_FIELD_NAME.findall(line)):
                # The earlier line stays in memory, because this outcome is prepared again if its commit fails.
                result.append(DELETION_NOTE.decode() + json.dumps([forecast.asset, time]))
                written[forecast.asset] = (time, f"{earlier} {line}")
            else:
                written[forecast.asset] = (forecast.time, line)
            result.append(line)
        return result


def deletion_statement(note: bytes) -> str:
    r"""
    >>> print(deletion_statement(b'["dg-1", 5]'))
    DELETE FROM "forecast" WHERE "asset" = 'dg-1' AND time >= 5 AND time <= 5
    """
    asset, time = json.loads(note)
    return f'DELETE FROM "forecast" WHERE "asset" = {literal(protect(asset))} AND time >= {time:d} AND time <= {time:d}'
