"""What a record says about each of its values: a quality, a time or a unit of its own."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ...core.config.sources import SourceConfig
from ..mapping.parallel_names import parallel_names
from ..mapping.quality import OPC_GOOD, QUALITY_NAMES, Scheme, code_of, is_bad, scheme_for, unjudged_codes
from ..refusal import quoted
from .message import Message

_STRUCTURE = ("asset", "time", "parameter", "value", "quality", "unit")
_VALUE_KEYS = ("value", "val", "v")
_SPELLINGS = ("StatusCode", "statusCode", "isValid", "IsValid", "QualityCode", "qualityCode", "OPCQuality")
_QUALITY_KEYS = (*QUALITY_NAMES, *map(str.capitalize, QUALITY_NAMES), *_SPELLINGS)
# These are a quality only beside a single value. Elsewhere q may be a flow, and Status that of the machine.
_SHORT_QUALITY_KEYS = ("q", "qc", "Status")
_CODE_TYPES = (str, int)
_REMEMBERED_CODES = 20


class ValueNotes(NamedTuple):
    """Each mapping has the values' names as its keys."""

    units: Mapping[str, str]
    faults: Mapping[str, str]  # This says how the sender flagged the value as bad.
    stamps: Mapping[str, Any]


NO_NOTES = ValueNotes({}, {}, {})


class Annotations:
    def __init__(self, settings: SourceConfig, configured: Collection[str], where: str) -> None:
        self._where = where
        self._scheme: Scheme = settings.quality
        fields = settings.fields
        self.roles = {role for role in ("quality", "unit") if role in fields and role not in configured}
        origins = {name: field.origin or name for name, field in fields.items()}
        values = {name: origins.get(name, name) for name in (*fields, *configured, "usage")}
        values = {name: path for name, path in values.items() if name not in _STRUCTURE or name in configured}
        taken = {*origins.values(), *values}
        self._value_paths = values
        self._unit = origins["unit"] if "unit" in self.roles else None
        self._units = {name: field.unit_from for name, field in fields.items() if field.unit_from}
        self._stamps = parallel_names(origins.get("time", ""), values)
        self._stamps = self._stamps if len(set(self._stamps.values())) > 1 else {}
        self._stamps |= {name: field.time_from for name, field in fields.items() if field.time_from}
        if "quality" in self.roles:
            self._shared = self._beside_single = _with_parts([origins["quality"]])
            self._own = {name: _with_parts([path]) for name, path in parallel_names(origins["quality"], values).items()}
            self._own = self._own if len(self._own) > 1 else {}
        else:
            self._shared = [key for key in _with_parts(_QUALITY_KEYS) if key not in taken]
            beside = _beside(origins.get("value", "value"))
            self._beside_single = [key for key in dict.fromkeys(beside + self._shared) if key not in taken]
            self._own = {name: _beside(path) for name, path in values.items() if _is_nested_value(path)}
        self._own |= {name: _with_parts([field.quality_from]) for name, field in fields.items() if field.quality_from}
        self._is_stated = "quality" in self.roles
        flags = {*self._shared, *self._beside_single, *(path for paths in self._own.values() for path in paths)}
        if self._scheme == "none" or settings.format not in ("json", "line"):
            flags = flags if self._is_stated and self._scheme != "none" else set()
        self.paths = frozenset({*flags, *self._stamps.values(), *self._units.values(), self._unit} - {None})
        self._shared_paths = self.paths.intersection(self._shared)
        self._codes: dict[str, set[int | str]] = {}
        self._good: set[tuple[str, type, int | str]] = set()  # The type is part of the key, since False equals 0.

    def take(self, message: Message, record: dict[str, Any], single: str | None, notes: ValueNotes) -> ValueNotes:
        """Add the record's own notes to those given. `single` is the name of its one value, if it is not wide."""
        if (flags := self._good_flags(record)) is not None:
            self._remove_flags(record, flags)
            return notes
        present = {name: path for name, path in self._value_paths.items() if path in record}
        names = [single] if single else present
        units = {name: record.get(self._units.get(name) or self._unit or "") for name in names}
        stamps = {name: record[path] for name, path in self._stamps.items() if record.get(path) is not None}
        shared = self._fault(message, record, self._beside_single if single else self._shared)
        faults = dict.fromkeys([single] if single else present.keys() - self._own.keys(), shared)
        for name, paths in self._own.items():
            if single in (None, name):
                inherited = shared if name in names and not self._is_stated else None
                faults[name] = self._fault(message, record, paths) or inherited or faults.get(name)
        for name in faults:
            if faults[name] and not single:
                record.setdefault(self._value_paths.get(name, name), None)  # Senders often leave out a bad value.
        self._remove_flags(record, self.paths.intersection(record))
        return ValueNotes(
            {**notes.units, **{name: unit[:50] for name, unit in units.items() if unit and isinstance(unit, str)}},
            {**notes.faults, **{name: fault for name, fault in faults.items() if fault}},
            stamps,
        )

    def _good_flags(self, record: Mapping[str, Any]) -> frozenset[str] | None:
        """The record's quality fields, if it has no other notes and these codes have all been found good before."""
        flags = self.paths.intersection(record)
        for path in flags:
            code = record[path]
            if not isinstance(code, _CODE_TYPES) or (path, type(code), code) not in self._good:
                return None
        return flags

    def _remove_flags(self, record: dict[str, Any], paths: frozenset[str]) -> None:
        """Remove the quality fields, which are not values.

        A field that is only named like one stays, so that it is reported if it is not configured.
        """
        for path in paths & self._shared_paths:
            if self._is_stated or is_bad(record[path], scheme_for(path, "auto")) is not None:
                del record[path]

    def _fault(self, message: Message, record: Mapping[str, Any], paths: list[str]) -> str | None:
        for path in paths:
            if path in record and path in self.paths and self._is_bad(message, path, record):
                return f"{path} is {quoted(record[path])}"
        return None

    def _is_bad(self, message: Message, path: str, record: Mapping[str, Any]) -> bool:
        stem = path.removesuffix(".Code").removesuffix(".Symbol")
        scheme: Scheme = scheme_for(stem, self._scheme)
        if scheme == "auto" and stem.endswith("qc") and f"{stem[:-2]}val" in record:
            scheme = "siemens"
        codes = self._codes.setdefault(path, set())
        verdict = is_bad(record[path], "opc_da" if scheme == "auto" and OPC_GOOD in codes else scheme)
        code = code_of(record[path])
        if code == OPC_GOOD or (verdict is None and code is not None and len(codes) < _REMEMBERED_CODES):
            is_second = verdict is None and len(codes) == 1 and code not in codes
            codes.add(code)
            if is_second and not stem.endswith("Status"):
                message.refuse("bad_quality", unjudged_codes(path, codes, self._where))
        if verdict is False and isinstance(record[path], _CODE_TYPES) and len(self._good) < 10 * _REMEMBERED_CODES:
            self._good.add((path, type(record[path]), record[path]))
        return bool(verdict)


def _with_parts(paths: Collection[str]) -> list[str]:
    """OPC UA writes a status as a number, or as an object of its code and its name."""
    return [path + part for path in paths for part in ("", ".Code", ".Symbol")]


def _is_nested_value(path: str) -> bool:
    return "." in path and path.rsplit(".", 1)[1].lower() in _VALUE_KEYS


def _beside(path: str) -> list[str]:
    parent = path[: path.rfind(".") + 1]
    return _with_parts([parent + key for key in (*_QUALITY_KEYS, *_SHORT_QUALITY_KEYS)])
