"""One parameter's competing wear laws."""

from .laws import Law
from .tracker import WearForecast, WearSettings, WearTracker

__all__ = ["Law", "WearForecast", "WearSettings", "WearTracker"]
