"""One message on its way to readings, and the rules that all payload formats share."""

from __future__ import annotations

from collections.abc import Mapping
from math import isfinite, nan
from typing import Any
from zoneinfo import ZoneInfo

from ...core import limits
from ...core.commands import Overhaul
from ...core.config import Config
from ...core.config.sources import PLACEHOLDER, SourceConfig
from ...core.readings import Reading, Reject
from ..conversion import Conversions, configured_names
from ..instants import parse_time
from ..refusal import Reason, RefusalError, checked_name, quoted

ROLES = frozenset(("asset", "time", "usage", "parameter", "value"))


class Message:
    __slots__ = ("_refusals", "items", "levels", "now", "payload", "redelivered", "topic")

    def __init__(self, topic: str, payload: bytes, now: int, redelivered: bool) -> None:
        self.topic = topic
        self.payload = payload
        self.now = now
        self.redelivered = redelivered
        self.levels: Mapping[str, str] = {}
        self.items: list[Reading | Overhaul | Reject] = []
        self._refusals = 0

    def refuse(self, reason: Reason, detail: str) -> None:
        self._refusals += 1
        if self._refusals == limits.MESSAGE_REJECTS:
            detail += " (further faults of this message are not listed)"
        if self._refusals <= limits.MESSAGE_REJECTS:
            self.items.append(Reject(self.now, self.topic, reason, detail, self.payload))

    def text(self) -> str:
        try:
            return self.payload.decode("utf-8-sig").rstrip("\0")  # firmware often sends a C string's end
        except UnicodeDecodeError:
            raise RefusalError("malformed", "the payload is not UTF-8 text") from None


def check_count(records: int) -> None:
    if records > limits.MESSAGE_RECORDS:
        raise RefusalError("too_large", f"a message holds at most {limits.MESSAGE_RECORDS:,} records; split the batch")


class Source:
    """Turns the flat records of any format into readings, as one `[[sources]]` entry says."""

    def __init__(self, config: Config, settings: SourceConfig, where: str = "sources") -> None:
        self.settings = settings
        self._zone = ZoneInfo(settings.timezone)
        self._conversions = Conversions(config, settings.fields, f"{where}.fields")
        self._origins = {name: field.origin for name, field in settings.fields.items() if field.origin}
        self._names = {origin: name for name, origin in self._origins.items()}
        self._wear = {name for asset_type in config.types.values() for name in asset_type.parameters}
        # Devices send much else (signal strength, firmware). Once fields are chosen, the rest is no fault.
        self._wanted = configured_names(config) | set(settings.fields) | ROLES if settings.fields else None
        self._known = {"usage", *configured_names(config), *settings.fields, *self._names}
        self._templated = set(PLACEHOLDER.findall(f"{settings.asset} {settings.parameter}"))

    def knows(self, origin: str) -> bool:
        """Whether the configuration names it."""
        return origin in self._known

    def wants(self, origin: str) -> bool:
        return self._wanted is None or origin in self._names or origin in self._wanted

    def add(
        self,
        message: Message,
        record: dict[str, Any],
        labels: Mapping[str, Any] | None = None,
        units: Mapping[str, str] | None = None,
        time: int | None = None,
    ) -> None:
        """`labels` can name the asset or parameter, but are no values. `units` are by the record's own names."""
        try:
            self._add(message, record, {**labels, **message.levels} if labels else message.levels, units, time)
        except RefusalError as refusal:
            message.refuse(refusal.reason, str(refusal))

    def _add(
        self,
        message: Message,
        record: dict[str, Any],
        labels: Mapping[str, Any],
        units: Mapping[str, str] | None,
        time: int | None,
    ) -> None:
        asset = self._named("asset", self.settings.asset, labels, record)
        if asset is None:
            raise RefusalError("bad_name", "neither the topic nor the payload names the asset")
        if (
            self._origins
            or self._templated
            or "parameter" in labels
            or "parameter" in record
            or self.settings.parameter
        ):
            stated = record.get("unit") if "value" in record or "value" in self._origins else None
            record = self._renamed(record, labels)
            units = units and {self._names.get(origin, origin): unit for origin, unit in units.items()}
            if stated and isinstance(stated, str) and "unit" not in record:
                units = {name: stated[:50] for name in record if name == "value" or name not in ROLES}
        record.pop("asset", None)
        if (stamp := record.pop("time", None)) is not None:
            time = parse_time(stamp, self._zone)
        # Other parameters of a device may share its topics, but a whole JSON message without ours is a wrong mapping.
        ignorable = self._wanted is not None and (self.settings.format != "json" or not record)
        if self._wanted is not None:
            record = {name: raw for name, raw in record.items() if name in self._wanted}
        values = self._numbers(message, asset, record, units)
        usage = values.pop("usage", None)
        if usage is None and record.get("usage") is not None:
            return  # its values can't be placed on the asset's life, and the reason is already kept
        if values or (usage is not None and len(record) == 1):
            message.items.append(Reading(asset, values, usage, time, message.redelivered))
        elif all(raw is None for name, raw in record.items() if name != "usage") and (record or not ignorable):
            raise RefusalError("malformed", "the message holds no value of a configured field")

    def _named(self, role: str, template: str | None, labels: Mapping[str, Any], record: dict[str, Any]) -> str | None:
        if template is None:
            origin = self._origins.get(role, role)
            name = labels[origin] if origin in labels else record.get(origin)
            return None if name is None else checked_name(name, role)

        def part(key: str) -> str:
            if key not in labels and key not in record:
                raise RefusalError("bad_name", f"the {role} is {template!r}, but the message has no {key!r}")
            return checked_name(labels[key] if key in labels else record[key], role)

        return checked_name(PLACEHOLDER.sub(lambda found: part(found[1]), template), role)

    def _renamed(self, record: dict[str, Any], labels: Mapping[str, Any]) -> dict[str, Any]:
        parameter = self._named("parameter", self.settings.parameter, labels, record)
        renamed = {key: raw for key, raw in record.items() if key not in self._names and key not in self._templated}
        renamed.update((name, record[origin]) for name, origin in self._origins.items() if origin in record)
        renamed.pop("parameter", None)
        if parameter is None:
            return renamed
        if "value" not in renamed and parameter not in renamed and self.wants(parameter):
            raise RefusalError("malformed", f'no value for {quoted(parameter)}: send 4.1, or {{"value": 4.1}}')
        single = {role: renamed[role] for role in ("time", "usage") if role in renamed}
        if not self.wants(parameter):
            return {}
        if "value" not in renamed and parameter in renamed:
            return renamed
        return single | {self._names.get(parameter, parameter): renamed["value"]}

    def _numbers(
        self, message: Message, asset: str, record: dict[str, Any], units: Mapping[str, str] | None
    ) -> dict[str, float]:
        values = {}
        converts = units or self._conversions.configured
        for name, raw in record.items():
            if raw is None:
                continue
            try:
                if name not in self._wear:
                    checked_name(name, "parameter")
                value = raw if type(raw) is float else self._number(name, raw)
                if converts and (linear := self._conversions.find(asset, name, units.get(name) if units else None)):
                    value = linear(value)
                if not isfinite(value):
                    raise RefusalError("not_a_number", f"{name} of {asset} is {quoted(raw)}, not a finite number")
                values[name] = value
            except RefusalError as refusal:
                message.refuse(refusal.reason, str(refusal))
        return values

    def _number(self, name: str, raw: Any) -> float:
        """True and false can be a condition, such as `running`, but never wear."""
        if isinstance(raw, bool) and (name in self._wear or name == "usage"):
            return nan
        try:
            return nan if isinstance(raw, str) and "_" in raw else float(raw)
        except (TypeError, ValueError, OverflowError):
            return nan
