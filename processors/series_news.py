"""What a series finds out about values that it was given earlier."""

from typing import NamedTuple


class Renewal(NamedTuple):
    """An overhaul that the values show."""

    parameter: str
    number: int  # Counts this parameter's.
    confirmed_at: int  # A position in the log.
    stamp: int
    usage: float
    before: float
    after: float
    failed: bool


class Confirmed(NamedTuple):
    """A held value that has proved real after its row left the log."""

    parameter: str
    stamp: int
    usage: float
    raw: float
    corrected: float
