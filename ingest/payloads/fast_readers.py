"""A fast path for the usual, faultless message on Wearline's own topics. `PlainReader` reads all others."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

from msgspec import Struct, json

from ...core.config import Config
from ...core.readings import Reading
from ..conversion import configured_names
from ..instants import parse_time
from ..refusal import RefusalError, checked_name
from .source import ROLES

FastReader = Callable[[bytes, bool], Reading | None]


class _Single(Struct, forbid_unknown_fields=True, gc=False):
    value: float
    usage: float | None = None
    time: int | float | str | None = None


# msgspec refuses what is not finite, and takes neither text nor true for a number.
_single = json.Decoder(float | _Single).decode
_several = json.Decoder(dict[str, int | float | str]).decode


class FastReaders:
    def __init__(self, config: Config) -> None:
        self._names = frozenset(name for name in configured_names(config) - ROLES if _is_name(name))

    def find(self, levels: Mapping[str, str]) -> FastReader | None:
        if not _is_name(levels.get("asset")):
            return None
        if "parameter" not in levels:
            return partial(_read_several, levels["asset"], self._names)
        return partial(_read_one, levels["asset"], levels["parameter"]) if levels["parameter"] in self._names else None


def _read_one(asset: str, parameter: str, payload: bytes, redelivered: bool) -> Reading | None:
    try:
        given = _single(payload)
        if not isinstance(given, _Single):
            return Reading(asset, {parameter: given}, None, None, redelivered)
        time = None if given.time is None else parse_time(given.time)
    except (ValueError, RefusalError):
        return None
    return Reading(asset, {parameter: given.value}, given.usage, time, redelivered)


def _read_several(asset: str, names: frozenset[str], payload: bytes, redelivered: bool) -> Reading | None:
    try:
        given = _several(payload)
        time = parse_time(given.pop("time")) if "time" in given else None
        values = {name: float(raw) for name, raw in given.items() if type(raw) is not str}
    except (ValueError, OverflowError, RefusalError):
        return None
    if len(values) < len(given):
        return None
    usage = values.pop("usage", None)
    return Reading(asset, values, usage, time, redelivered) if values and names.issuperset(values) else None


def _is_name(name: str | None) -> bool:
    try:
        checked_name(name, "name")
    except RefusalError:
        return False
    return True
