"""What a fleet's histories say of the next asset."""

from .history import UnitHistory
from .model import FleetModel, Follower, TypeModel

__all__ = ["FleetModel", "Follower", "TypeModel", "UnitHistory"]
