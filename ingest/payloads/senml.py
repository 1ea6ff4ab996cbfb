"""SenML packs in JSON (RFC 8428)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import accumulate
from math import isfinite
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from ...core.times import SECOND
from ..instants import parse_time
from ..json_text import parse_json
from ..refusal import RefusalError, quoted
from .message import Message, check_count
from .samples import ListedValue, add_samples
from .source import Source

_VERSIONS = (*range(1, 11), 26)  # Version 26 adds secondary units (RFC 9100).
_NAME_LEVELS = 8  # A parameter's name is searched for in at most this many levels.
_ABSOLUTE = 2**28  # A smaller time is relative to now.
# pint reads these SenML symbols differently, or not at all. In SenML, both % and / mean a ratio.
_UNITS = {"%": "/", "/100": "%", "%RH": "%", "%EL": "%", "/1000": "permille", "EL": "s", "Ohm": "ohm"}


class _Record(BaseModel):
    """A record with the base fields that are in force for it."""

    model_config = ConfigDict(strict=True)

    bn: str = ""
    bt: int | float = 0
    bu: str | None = None
    bv: float = 0
    bs: float = 0
    bver: int = 10
    n: str = ""
    t: int | float = 0
    u: str | None = None
    v: float | None = None
    vb: bool | None = None
    vs: str | None = None
    vd: str | None = None
    s: float | None = None


def read_senml(source: Source, message: Message) -> None:
    samples = []
    for record in _records(parse_json(message.payload)):
        value, unit = _value(record)
        if value is not None:
            device, name = _names(record, source)
            samples.append(ListedValue(device, name, value, _time(record, message.now), unit))
    if not samples:
        raise RefusalError("malformed", "the SenML pack holds no value")
    add_samples(source, message, samples, lambda device: {"asset": device, "device": device} if device else {})


def _records(pack: Any) -> Iterator[_Record]:
    if not isinstance(pack, list) or not all(isinstance(fields, dict) for fields in pack):
        raise RefusalError("malformed", "a SenML pack is a JSON array of objects")
    check_count(len(pack))
    base: dict[str, Any] = {}
    version = None
    for fields in pack:
        if required := [label for label in fields if label.endswith("_")]:
            raise RefusalError("malformed", f"the SenML field {quoted(required[0])} must be understood, and is not")
        base.update((label, fields[label]) for label in ("bn", "bt", "bu", "bv", "bs", "bver") if label in fields)
        try:
            record = _Record.model_validate(base | fields)
        except ValidationError as error:
            problem = error.errors()[-1]
            raise RefusalError("malformed", f"SenML field {problem['loc'][0]}: {problem['msg']}") from None
        if record.bver not in _VERSIONS:
            raise RefusalError("malformed", f"SenML version {quoted(record.bver)} is not supported")
        if record.bver != (version := version or record.bver):
            raise RefusalError("malformed", "the records of a SenML pack must have one version")
        if sum(value is not None for value in (record.v, record.vb, record.vs, record.vd)) > 1:
            raise RefusalError("malformed", "a SenML record holds only one of v, vb, vs and vd")
        if len(record.bn) + len(record.n) > 1000:
            raise RefusalError("too_large", "a SenML name is longer than 1,000 characters")
        yield record


def _value(record: _Record) -> tuple[Any, str | None]:
    """The value and its unit. A base value or base sum stands alone only for a record that names a sensor."""
    unit = record.u or record.bu
    unit = unit and _UNITS.get(unit, unit)
    if record.v is not None:
        return _added(record.bv, record.v), unit
    if record.vb is not None or record.vs is not None or record.vd is not None:
        return record.vs if record.vb is None else record.vb, unit
    bases = record.model_fields_set if record.n else ()
    if record.s is not None or ("bs" in bases and "bv" not in bases):
        # A sum is an integral over seconds. That of a switch is running time, which senders also label "s".
        return _added(record.bs, record.s or 0), unit and ("s" if unit in ("/", "s") else f"{unit}*s")
    return record.bv if "bv" in bases else None, unit


def _added(base: float, own: float) -> float:
    """Add in decimal, so that 4 plus 0.1 gives the same reading as 4.1."""
    return float(Decimal(str(base)) + Decimal(str(own))) if base and isfinite(base + own) else base + own


def _names(record: _Record, source: Source) -> tuple[str, str]:
    """The device and the parameter. Only the joined name counts, since a sender may end its base name anywhere."""
    whole = record.bn + record.n
    last = max(whole.rfind(":"), whole.rfind("/")) + 1
    tails = re.split("[:/.]", whole[::-1], maxsplit=_NAME_LEVELS)[:-1]
    cuts = sorted({0, len(record.bn), *(len(whole) + 1 - end for end in accumulate(len(tail) + 1 for tail in tails))})
    usual = len(record.bn) if record.bn and record.n else last
    cut = next((cut for cut in cuts if source.knows(whole[cut:])), usual)
    return whole[:cut].rstrip(":/.-_"), whole[cut:] if source.knows(whole[cut:]) else whole[cut:].lstrip(":/")


def _time(record: _Record, now: int) -> int | None:
    seconds = Decimal(str(record.bt)) + Decimal(str(record.t)) if abs(record.bt) < 1e30 > abs(record.t) else None
    if seconds is None:
        raise RefusalError("bad_time", "a SenML time is not a number of seconds")
    if seconds >= _ABSOLUTE:
        return parse_time(f"{seconds:f}")
    return max(0, now + int(seconds * SECOND)) if seconds else None
