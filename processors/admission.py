"""What the engine refuses, and why."""

from __future__ import annotations

from fnmatch import fnmatchcase
from functools import lru_cache
from math import nan

from ..core.alarms import PIPELINE
from ..core.config.root import Config
from ..core.limits import NAME_LENGTH
from ..core.readings import Reading, Reject
from ..core.text import did_you_mean
from .sequence.log import FLAGGED_BAD, GIVEN, LARGEST, NOT_VALID
from .settings import TypeSettings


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


def moment_problem(reading: Reading, now: int | None) -> str | None:
    """Why the reading can't be given a place in the log."""
    if reading.usage is not None:
        return None if abs(reading.usage) < LARGEST else f"A usage of {reading.usage} is not a usable number."
    return "A reading needs a usage or a time." if reading.time is None and now is None else None


def unknown_parameter(name: str, settings: TypeSettings) -> str:
    shown = str(name)[:NAME_LENGTH]
    if name in settings.formulas:
        return f"{shown!r} is computed from its expression, so a value that is sent for it is not used."
    return f"The type {settings.name!r} has no parameter {shown!r}.{_nearest(shown, settings.names)}"


def usable_cells(
    reading: Reading, settings: TypeSettings, now: int | None, rejects: list[Reject]
) -> dict[int, tuple[float, int]]:
    """Each value's column in the log, with the value and what is known of it."""
    cells: dict[int, tuple[float, int]] = {}
    columns, checked = settings.sent_columns, settings.checked
    for name, value in reading.values.items():
        column = columns.get(name)
        number = value if type(value) is float and -LARGEST < value < LARGEST else _number(value)
        if column is None:
            rejects.append(refusal(reading, now, "unknown_parameter", unknown_parameter(name, settings)))
        elif number is None:
            rejects.append(refusal(reading, now, "not_a_number", f"{name} is not a usable number."))
        else:
            cells[column] = number, NOT_VALID if name in checked and not settings.is_valid(name, number) else GIVEN
    for name, value in reading.bad.items():
        if name in columns:
            number = _number(value)
            cells.setdefault(columns[name], (nan if number is None else number, FLAGGED_BAD))
    return cells


def _number(value: float) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if abs(number) < LARGEST else None


@lru_cache(maxsize=1024)
def _nearest(name: str, known: tuple[str, ...]) -> str:
    return did_you_mean(name, sorted(known))
