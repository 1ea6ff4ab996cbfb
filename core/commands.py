"""What people tell Wearline, by command line, API or MQTT."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Overhaul:
    """Start a new life for an asset, or for one of its parameters."""

    asset: str
    parameter: str | None = None
    failed: bool = False  # the life ended in a failure, not in planned work
    user: str | None = None
    comment: str | None = None
    id: str | None = None  # repeating a command with the same id changes nothing


@dataclass(frozen=True, slots=True)
class AlarmAction:
    """An operator's step in the life cycle of one alarm or, with no `alarm_id`, of all the asset's."""

    asset: str
    action: Literal["acknowledge", "shelve", "unshelve", "remove_from_service", "return_to_service"]
    alarm_id: str | None = None
    until: int | None = None  # the end of shelving
    user: str | None = None
    comment: str | None = None


Command = Overhaul | AlarmAction
