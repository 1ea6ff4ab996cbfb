"""Per-asset state: screen, compensate, refit, forecast and decide alarms."""

from typing import TYPE_CHECKING

from ..core.exports import lazy_exports

if TYPE_CHECKING:
    from .fleet_file import load_fleet
    from .fleet_learning import learn_fleet
    from .monitor import Monitor
    from .replaying import replay

__getattr__ = lazy_exports(
    __name__,
    {"Monitor": ".monitor", "learn_fleet": ".fleet_learning", "load_fleet": ".fleet_file", "replay": ".replaying"},
)

__all__ = ["Monitor", "learn_fleet", "load_fleet", "replay"]
