"""The embedded store, InfluxDB and history queries."""

from .combined_history import open_history
from .history import History
from .page import Page
from .trend import trend

__all__ = ["History", "Page", "open_history", "trend"]
