"""What holds for the whole plant."""

from __future__ import annotations

from .section import Section
from .sources import Zone


class PlantConfig(Section):
    name: str = ""  # The report has this name in its heading.
    timezone: Zone = "UTC"  # Every date and time that is written for people is in this zone.
