"""Compiling the stages' loops, so that a batch of readings costs no Python call for each value."""

from __future__ import annotations

from pathlib import Path

from ..models.compiling import cached_with, inner

compiled = cached_with(Path(__file__).parent)

__all__ = ["compiled", "inner"]
