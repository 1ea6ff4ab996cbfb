"""What the engine refuses, and why."""

from __future__ import annotations

from fnmatch import fnmatchcase
from functools import lru_cache

from ..core.alarms import PIPELINE
from ..core.config.root import Config
from ..core.limits import NAME_LENGTH
from ..core.readings import Reading, Reject
from ..core.text import did_you_mean
from .profile import Profile

_LARGEST = 1e30  # beyond any measurement, and small enough for sums of its fourth power


def refusal(reading: Reading, now: int | None, reason: str, detail: str) -> Reject:
    payload = repr({"usage": reading.usage, "time": reading.time, **reading.values}).encode(errors="replace")
    return Reject(reading.time if now is None else now, reading.asset[:NAME_LENGTH], reason, detail, payload)


def name_problem(asset: str) -> str | None:
    if len(asset) > NAME_LENGTH:
        return f"An asset's name is at most {NAME_LENGTH} characters."
    if not asset.strip() or any(c < " " or "\ud800" <= c <= "\udfff" for c in asset):
        return "An asset needs a name, with no control characters."
    return f"{PIPELINE!r} is kept for Wearline's own alarms." if asset == PIPELINE else None


def unknown_asset(asset: str, config: Config) -> str:
    patterns = tuple(pattern for asset_type in config.types.values() for pattern in asset_type.assets)
    folded = next((pattern for pattern in patterns if fnmatchcase(asset.casefold(), pattern.casefold())), None)
    hint = f" Did you mean {folded!r}?" if folded else _nearest(asset, patterns)
    return f"No type claims the asset {asset!r}.{hint}"


def moment_problem(reading: Reading, profile: Profile, metered: bool, now: int | None) -> str | None:
    """Why the reading can't be given a usage."""
    if reading.usage is not None:
        return None if abs(reading.usage) < _LARGEST else f"A usage of {reading.usage} is not a usable number."
    if reading.time is None and now is None:
        return "A reading needs a usage or a time."
    if not metered and profile.usage_seconds is None:
        return f"A reading needs a usage: {profile.config.usage_unit!r} can't be counted from the time."
    return None


def usable_values(reading: Reading, profile: Profile, now: int | None, rejects: list[Reject]) -> dict[str, float]:
    values: dict[str, float] = {}
    for name, value in reading.values.items():
        if name not in profile.names:
            shown = str(name)[:NAME_LENGTH]
            detail = f"The type {profile.name!r} has no parameter {shown!r}.{_nearest(shown, profile.names)}"
            rejects.append(refusal(reading, now, "unknown_parameter", detail))
        elif type(value) is float and -_LARGEST < value < _LARGEST:
            values[name] = value
        elif (number := _number(value)) is not None:
            values[name] = number
        else:
            rejects.append(refusal(reading, now, "not_a_number", f"{name} is not a usable number."))
    return values


def _number(value: float) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if abs(number) < _LARGEST else None


@lru_cache(maxsize=1024)
def _nearest(name: str, known: tuple[str, ...] | frozenset[str]) -> str:
    return did_you_mean(name, sorted(known))
