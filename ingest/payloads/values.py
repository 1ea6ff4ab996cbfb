"""Turning a record's raw values into numbers in the configured units."""

from __future__ import annotations

import re
from collections.abc import Mapping
from math import isfinite, nan
from typing import Any

from ...core.config import Config
from ...core.config.sources import FieldConfig
from ...core.units import is_unit
from ..conversion import Conversions, configured_names, wear_names
from ..mapping.numbers import SWITCHES, WrittenNumber, read_number, unpacked
from ..refusal import RefusalError, checked_name, quoted
from .annotations import ValueNotes
from .message import Message

_NUMBERS = (float, int)
_LOOKS_HEXADECIMAL = re.compile(r"0[0-9]+[eE][0-9]+")  # No decimal number has both a leading zero and an exponent.


class ValueReader:
    def __init__(
        self, config: Config, fields: Mapping[str, FieldConfig], decimal: str | None, where: str, fields_key: str
    ) -> None:
        self._where, self._fields_key, self._decimal = where, fields_key, decimal
        self._conversions = Conversions(config, fields, f"{where}.{fields_key}")
        self._packed = {name: field for name, field in fields.items() if field.is_packed}
        self._wear = wear_names(config)
        self._configured = self._wear | configured_names(config)
        self._changed = {name for name, field in fields.items() if field.model_fields_set - {"origin"}}

    def read(
        self, message: Message, asset: str, record: Mapping[str, Any], notes: ValueNotes
    ) -> tuple[dict[str, float], dict[str, float]]:
        """The good values, and those that their sender flagged as bad. A usage that is flagged is in neither."""
        values, bad = {}, {}
        units, faults, _ = notes
        for name, raw in record.items():
            try:
                if name not in self._configured and (raw is not None or name in faults):
                    checked_name(name, "parameter")
                if name in faults:
                    message.refuse("bad_quality", f"{name} of {asset} is flagged as bad by its sender: {faults[name]}")
                    bad[name] = self._flagged_value(asset, name, raw, units.get(name))
                elif raw is None:
                    continue
                elif type(raw) in _NUMBERS and -1e300 < raw < 1e300 and name not in self._changed and name not in units:
                    values[name] = float(raw)
                else:
                    values[name] = self._value(asset, name, raw, units.get(name))
            except RefusalError as refusal:
                message.refuse(refusal.reason, str(refusal))
        bad.pop("usage", None)
        return values, bad

    def _flagged_value(self, asset: str, name: str, raw: Any, unit: str | None) -> float:
        try:
            return self._value(asset, name, raw, unit)
        except RefusalError:
            return nan

    def _value(self, asset: str, name: str, raw: Any, unit: str | None) -> float:
        bound = None
        try:
            if name in self._packed:
                value = unpacked(raw, self._packed[name])
            elif isinstance(raw, str):
                written = self._from_text(asset, name, raw)
                value, unit, bound = written.value, written.unit or unit, written.bound
            else:  # True and false can be a condition, such as `running`, but never wear.
                value = nan if isinstance(raw, bool) and name in self._wear else float(raw)
        except RefusalError:
            raise
        except (TypeError, ValueError, OverflowError):
            value = nan
        if (unit or self._conversions.configured) and (linear := self._conversions.find(asset, name, unit)):
            value = linear(value)
        if not isfinite(value):
            raise RefusalError("not_a_number", f"{name} of {asset} is {quoted(raw)}, not a finite number")
        if bound and not self._conversions.is_past_limit(asset, name, value, bound):
            raise RefusalError("not_a_number", f"{name} of {asset} is {quoted(raw)}, a range that may be within limits")
        return value

    def _from_text(self, asset: str, name: str, text: str) -> WrittenNumber:
        if _LOOKS_HEXADECIMAL.fullmatch(text):
            advice = f"if it is, set {self._where}.{self._fields_key}.{name}.hex = true"
            raise RefusalError(
                "not_a_number", f"{name} of {asset} is {quoted(text)}, which looks hexadecimal; {advice}"
            )
        if self._decimal != "," and "_" not in text:
            try:
                return WrittenNumber(float(text))
            except ValueError:
                pass
        if name not in self._wear and text.strip().lower() in SWITCHES:
            return WrittenNumber(SWITCHES[text.strip().lower()])
        written = read_number(text, self._decimal)
        if written.is_doubtful and written.mark == ",":
            advice = f'Set {self._where}.decimal to "." or ","'
            raise RefusalError("not_a_number", f"{name} is {quoted(text)}, which may or may not be thousands. {advice}")
        if written.is_duration and name != "usage":
            raise ValueError(text)
        if written.unit and not (self._conversions.is_in(asset, name, written.unit) or is_unit(written.unit)):
            raise ValueError(text)
        return written
