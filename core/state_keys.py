"""The keys under which assets' states are stored."""

from __future__ import annotations

_REBUILT = "\x01rebuilt"  # No asset's name holds a control character.


def rebuilt_key(asset: str) -> str:
    """The key of a state that was learnt from history, because the one under the asset's name could not be read."""
    return asset + _REBUILT


def asset_of(key: str) -> str:
    return key.removesuffix(_REBUILT)
