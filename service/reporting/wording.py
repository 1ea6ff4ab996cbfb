"""Phrases that the report and the calendar share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...core.text import amount


def life_left(row: Mapping[str, Any]) -> str:
    """
    >>> life_left({"status": "degrading", "rul": 1234.5, "unit": "h"})
    '1,234 h left'
    """
    if row["status"] == "exceeded":
        return "past its limit"
    if row["rul"] is not None:
        return f"{amount(row['rul'])} {row['unit']} left"
    return "still learning" if row["status"] == "learning" else "no end in sight"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
