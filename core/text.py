"""Users' text, made safe for the places where it could be taken for something else."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def spreadsheet_text(text: str) -> str:
    """
    >>> spreadsheet_text("=1+1"), spreadsheet_text("dg-1")
    ("'=1+1", 'dg-1')
    """
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def printable(text: str) -> str:
    r"""Spell out control characters, which would steer a terminal or forge a log line.

    >>> printable("pump\n2")
    'pump\\n2'
    """
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence naming the nearest known name, to append to an error; empty if there is none to offer.

    >>> did_you_mean("oil_presure", ["blow_by", "oil_pressure"])
    " Did you mean 'oil_pressure'?"
    """
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.3)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def amount(value: float) -> str:
    """A number to the precision that people read.

    >>> amount(1234.56), amount(4.1234), amount(2.5e-6)
    ('1,235', '4.12', '2.5e-06')
    """
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"
