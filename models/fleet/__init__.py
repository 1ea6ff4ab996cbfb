"""What a fleet's histories say of the next asset."""

from ..histories import UnitHistory
from .model import FleetFollower, FleetModel, TypeModel

__all__ = ["FleetFollower", "FleetModel", "TypeModel", "UnitHistory"]
