"""The running service: it connects the engine to the broker, the store and the outbox."""

from typing import TYPE_CHECKING

from ..core.exports import lazy_exports

if TYPE_CHECKING:
    from .service import Service

__getattr__ = lazy_exports(__name__, {"Service": ".service"})

__all__ = ["Service"]
