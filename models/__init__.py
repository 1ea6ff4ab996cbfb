"""Mathematics, with no I/O and no clock."""

from typing import TYPE_CHECKING

from ..core.exports import lazy_exports

if TYPE_CHECKING:
    from .fleet import FleetModel
    from .wear import Law

__getattr__ = lazy_exports(__name__, {"FleetModel": ".fleet", "Law": ".wear.laws"})

__all__ = ["FleetModel", "Law"]
