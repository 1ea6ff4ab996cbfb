"""SenML packs in JSON (RFC 8428)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from ...core.times import SECOND
from ..instants import parse_time
from ..json_text import parse_json
from ..refusal import RefusalError, quoted
from .message import Message, Source, check_count
from .samples import Sample, add_samples

_VERSIONS = (*range(1, 11), 26)  # 26: with secondary units (RFC 9100)
_ABSOLUTE = 2**28  # a smaller time is relative to now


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
    s: float | None = None


def read_senml(source: Source, message: Message) -> None:
    samples = []
    for record in _records(parse_json(message.payload)):
        value = _value(record)
        if value is not None:
            device, name = _names(record)
            samples.append(Sample(device, name, value, _time(record, message.now), record.u or record.bu))
    if not samples:
        raise RefusalError("malformed", "the SenML pack holds no value")
    add_samples(source, message, samples, lambda device: {"asset": device, "device": device} if device else {})


def _records(pack: Any) -> Iterator[_Record]:
    if not isinstance(pack, list) or not all(isinstance(fields, dict) for fields in pack):
        raise RefusalError("malformed", "a SenML pack is a JSON array of objects")
    check_count(len(pack))
    base: dict[str, Any] = {}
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
        if len(record.bn) > 1000:
            raise RefusalError("too_large", "the SenML base name is longer than 1,000 characters")
        yield record


def _value(record: _Record) -> Any:
    if record.v is not None:
        return record.bv + record.v
    if record.vb is not None or record.vs is not None:
        return record.vs if record.vb is None else record.vb
    if record.s is not None:
        return record.bs + record.s
    return record.bv if record.n and "bv" in record.model_fields_set else None


def _names(record: _Record) -> tuple[str, str]:
    """The device and the parameter: the base name and the name, or else the two sides of the last separator."""
    if record.bn and record.n:
        return record.bn.rstrip(":/.-_"), record.n.lstrip(":/")
    name = record.bn + record.n
    found = re.match(r"(.*)[:/]", name)
    return (found[1], name[found.end() :]) if found else ("", name)


def _time(record: _Record, now: int) -> int | None:
    seconds = Decimal(str(record.bt)) + Decimal(str(record.t)) if abs(record.bt) < 1e30 > abs(record.t) else None
    if seconds is None:
        raise RefusalError("bad_time", "a SenML time is not a number of seconds")
    if seconds >= _ABSOLUTE:
        return parse_time(f"{seconds:f}")
    return max(0, now + int(seconds * SECOND)) if seconds else None
