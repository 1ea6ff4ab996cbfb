"""How this folder's hot loops are compiled."""

from pathlib import Path

from ..compiling import cached_with, inlined, inner

compiled = cached_with(Path(__file__).parent)

__all__ = ["compiled", "inlined", "inner"]
