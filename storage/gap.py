"""Remembers that a store may lack history which InfluxDB has, as after an old backup was restored."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

# The mark is a file beside the store, because stores restored from one backup must stay equal to found a cluster.
_FILE_NAME = "gap-v1"


def note_gap(folder: Path, until: int) -> None:
    with suppress(OSError):  # Without the mark, the gap only shows in charts.
        (folder / _FILE_NAME).write_text(str(until), encoding="ascii")


def end_of_gap(folder: Path) -> int | None:
    """The time from which the store is known to be complete, if it ever had a gap."""
    try:
        return int((folder / _FILE_NAME).read_text(encoding="ascii"))
    except (OSError, ValueError):
        return None
