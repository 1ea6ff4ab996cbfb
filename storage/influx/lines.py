"""Outcomes as line protocol, written by hand because `Point` is slow and drops or alters some values."""

from __future__ import annotations

import re
from functools import lru_cache
from math import inf
from typing import Any

from ...core.alarms import Transition
from ...core.forecast import Forecast
from ...core.outcome import Outcome
from ...core.readings import Measurement
from ..rows import FIELDS, alarm_row

_CODES = "25|5C|7F|[01][0-9A-F]"
_CODED = re.compile(f"%({_CODES})")
_UNWRITABLE = re.compile(rf'[\x00-\x1f\x7f]|\\(?=[\\ ,="]|\Z)|%(?={_CODES})')
_TAG_ESCAPES = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})
_STRING_ESCAPES = str.maketrans({'"': r"\"", "\\": r"\\"})


def protect(text: str) -> str:
    r"""Percent-encode only what InfluxDB would alter: control characters, and a backslash that could be an escape.

    >>> print(protect(r"hall\pump 50%"), protect("pump\\"), protect("a\nb"))
    hall\pump 50% pump%5C a%0Ab
    """
    return _UNWRITABLE.sub(lambda match: f"%{ord(match[0]):02X}", text)


def unprotect(text: str) -> str:
    return _CODED.sub(lambda match: chr(int(match[1], 16)), text) if "%" in text else text


@lru_cache(maxsize=2**17)
def _tag(text: str) -> str:
    return protect(text).translate(_TAG_ESCAPES)


def _string(text: str) -> str:
    return f'"{protect(text).translate(_STRING_ESCAPES)}"'


@lru_cache(maxsize=4096)
def _verdict(status: str, trusted: bool, alarm: str, parameter: str | None, model: str | None) -> str:
    names = {"status": status, "alarm": alarm, "parameter": parameter, "model": model}
    return ",".join([_field("trusted", trusted), *(_field(name, text) for name, text in names.items() if text)])


def _field(name: str, value: Any) -> str:
    if isinstance(value, str):
        return f"{name}={_string(value)}"
    return f"{name}={value}i" if type(value) is int else f"{name}={value}"


def _reading_line(m: Measurement) -> str:
    corrected = f",corrected={m.corrected}" if m.corrected is not None and -inf < m.corrected < inf else ""
    return (
        f"reading,asset={_tag(m.asset)},parameter={_tag(m.parameter)} "
        f'value={m.value},usage={m.usage},quality="{m.quality!s}"{corrected} {m.time}'
    )


def _forecast_line(f: Forecast) -> str:
    fields = f"usage={f.usage},{_verdict(f.status, bool(f.trusted), f.alarm, f.parameter, f.model)}"
    low, median, high = (f.life.low, f.life.median, f.life.high) if f.life else (None, None, None)
    for name, value in (("rul", median), ("rul_low", low), ("rul_high", high), ("health", f.health), ("risk", f.risk)):
        if value is not None and -inf < value < inf:
            fields += f",{name}={value}"
    due = "" if f.due is None else f",due={f.due}i"
    return f"forecast,asset={_tag(f.asset)} {fields}{due} {f.time}"


def _alarm_line(transition: Transition) -> str:
    row = alarm_row(transition)
    fields = ",".join(
        _field(name, row[name])
        for name, kind in FIELDS["alarm"].items()
        if row[name] is not None and (kind is not float or -inf < row[name] < inf)
    )
    return f"alarm,asset={_tag(row['asset'])} {fields} {row['time']}"


def lines_of(outcome: Outcome) -> list[str]:
    """
    >>> lines_of(Outcome([Measurement("dg 1", "oil", 5, 10.0, 4.1)]))
    ['reading,asset=dg\\\\ 1,parameter=oil value=4.1,usage=10.0,quality="good" 5']
    """
    return [
        *map(_reading_line, outcome.measurements),
        *map(_forecast_line, outcome.forecasts),
        *map(_alarm_line, outcome.transitions),
    ]
