"""The embedded store, InfluxDB and history queries."""

from .history import History, open_history
from .page import Page
from .trend import trend

__all__ = ["History", "Page", "open_history", "trend"]
