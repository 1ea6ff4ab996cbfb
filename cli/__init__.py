"""Commands, their output and the simulator."""

from .entry import main

__all__ = ["main"]
