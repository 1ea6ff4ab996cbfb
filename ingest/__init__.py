"""Turning bytes into readings: MQTT, payload formats and files."""

from typing import TYPE_CHECKING

from ..core.exports import lazy_exports

if TYPE_CHECKING:
    from .decoder import Decoder
    from .files import read_file, read_frame

__all__ = ["Decoder", "read_file", "read_frame"]
__getattr__ = lazy_exports(__name__, {"Decoder": ".decoder", "read_file": ".files", "read_frame": ".files"})
