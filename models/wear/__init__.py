"""One parameter's competing wear laws."""

from .forecast import WearForecast, WearSettings
from .laws import Law
from .tracker import WearTracker

__all__ = ["Law", "WearForecast", "WearSettings", "WearTracker"]
