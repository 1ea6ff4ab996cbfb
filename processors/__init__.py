"""Per-asset state: screen, compensate, refit, forecast and decide alarms."""

from typing import TYPE_CHECKING

from ..core.exports import lazy_exports

if TYPE_CHECKING:
    from .fleets.learning import learn_fleet
    from .fleets.model_file import load_fleet
    from .monitor import Monitor
    from .replaying import replay

__getattr__ = lazy_exports(
    __name__,
    {
        "Monitor": ".monitor",
        "learn_fleet": ".fleets.learning",
        "load_fleet": ".fleets.model_file",
        "replay": ".replaying",
    },
)

__all__ = ["Monitor", "learn_fleet", "load_fleet", "replay"]
