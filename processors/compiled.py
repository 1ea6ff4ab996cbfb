"""Compiling the stages' loops, so that a batch of readings costs no Python call for each value."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..models.compiling import cached_with, inner

# A stage's state is a numpy record, whose fields compiled code reads and writes as attributes.
# No type checker can follow that, so these two names only tell a record from an array of them.
Record = Any
Records = Any

compiled = cached_with(Path(__file__).parent)

__all__ = ["Record", "Records", "compiled", "inner"]
