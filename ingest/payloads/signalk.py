"""Signal K deltas: `{"context": …, "updates": [{"timestamp": …, "values": [{"path": …, "value": …}]}]}`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from ..json_text import flattened, parse_json
from ..refusal import RefusalError, checked_name
from .message import Message
from .presets import VendorValue, add_vendor_values, objects, readable_objects
from .source import Source
from .stored_map import StoredMap

# The specification fixes each path's unit. These are the endings of the paths that concern machines.
_UNITS = {
    "Pa": "pressure",
    "K": "temperature|dewpoint",
    "s": "runtime|timeremaining",
    "Hz": "revolutions|frequency",
    "V": "voltage",
    "A": r"electrical\..*current",
    "W": "power",
    "m3/s": r"fuel\.\w*rate",
    "m3": r"fuel\.used|currentvolume",
    "/": "engineload|enginetorque|ratio|currentlevel|humidity|stateofcharge|stateofhealth|trimstate",
}
_ENDINGS = [(re.compile(f"(?:{endings})$", re.IGNORECASE), unit) for unit, endings in _UNITS.items()]
_ENGINE = re.compile(r"propulsion\.([^.]+)\.(.+)")


class SignalK:
    def __init__(self) -> None:
        self.units = StoredMap("signalk-unit", str)  # This holds the unit that a `meta` has declared for each path.

    def read(self, source: Source, message: Message) -> None:
        add_vendor_values(source, message, self._values(source, message, parse_json(message.payload)))

    def _values(self, source: Source, message: Message, document: Any) -> Iterator[VendorValue]:
        for delta in objects(document, "a Signal K delta"):
            # A server's greeting has "version" or "self".
            if "updates" not in delta and not {"version", "self"} & delta.keys():
                raise RefusalError("malformed", 'a Signal K delta has "updates", each with "values"')
            vessel = checked_name(delta.get("context") or "self", "context").removeprefix("vessels.")
            for update in readable_objects(message, delta.get("updates") or [], "updates"):
                self._note_units(source, update)
                for item in readable_objects(message, update.get("values") or [], "values"):
                    for path, value in flattened({str(item.get("path") or ""): item.get("value")}).items():
                        path = path.removeprefix(".")
                        device, name = _parts(source, path, vessel)
                        fault = "null, which means that the sensor has no valid value" if value is None else None
                        labels = (("vessel", vessel),)
                        yield VendorValue(device, name, value, update.get("timestamp"), fault, self._unit(path), labels)

    def _note_units(self, source: Source, update: dict[str, Any]) -> None:
        for meta in objects(update.get("meta") or [], "meta"):
            path, about = str(meta.get("path")), meta.get("value")
            unit = about.get("units") if isinstance(about, dict) else None
            if isinstance(unit, str) and unit.isprintable() and source.knows(_parts(source, path, "")[1]):
                self.units.put(checked_name(path, "path"), "/" if unit == "ratio" else unit[:50])

    def _unit(self, path: str) -> str | None:
        return self.units.get(path) or next((unit for ending, unit in _ENDINGS if ending.search(path[-200:])), None)


def _parts(source: Source, path: str, vessel: str) -> tuple[str, str]:
    """The device, and the name by which the configuration knows the path."""
    engine = None if source.settings.tag or source.knows(path) else _ENGINE.fullmatch(path)
    return (engine[1], engine[2]) if engine else (vessel, path)
