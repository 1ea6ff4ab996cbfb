"""What comes in: readings, how each value was judged, and what was refused."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

from msgspec import Struct


@dataclass(frozen=True, slots=True)
class Reading:
    """One asset's values at one moment, in the configured units. Conditions are values too.

    >>> Reading("dg-1", {"oil_pressure": 4.1, "speed": 1500}, usage=1234.5).asset
    'dg-1'
    """

    asset: str
    values: Mapping[str, float]
    usage: float | None = None
    time: int | None = None  # nanoseconds since 1970, UTC
    redelivered: bool = False  # the broker marked it retained or resent, so it may have been seen


class Quality(StrEnum):
    GOOD = "good"
    OUTLIER = "outlier"
    INVALID = "invalid"  # outside the valid range, or a sentinel
    FROZEN = "frozen"
    STOPPED = "stopped"  # the machine was not running
    LATE = "late"  # too old to be learnt
    CLOCK = "clock"  # its time stamp was impossible, so it is stored at its arrival
    METER = "meter"  # its usage was a glitch of the meter


class Measurement(Struct, frozen=True, gc=False):
    """One stored value. A later one with the same asset, parameter and time replaces it."""

    asset: str
    parameter: str
    time: int | None  # None only where the caller gave neither a time nor a clock
    usage: float  # carried on across meter changes
    value: float
    quality: Quality = Quality.GOOD
    corrected: float | None = None  # at the reference conditions, where the type has conditions


@dataclass(frozen=True, slots=True)
class Reject:
    """Input that could not be used, kept with its reason."""

    time: int | None
    source: str  # a topic, a file and line, an asset or a channel
    reason: str  # one of a few short codes, for counting
    detail: str
    payload: bytes = b""
