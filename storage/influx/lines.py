"""Outcomes as line protocol, written by hand because `Point` is slow and drops or alters some values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from math import inf
from typing import Any

from msgspec import Struct, json

from ...core.alarms import Transition
from ...core.forecast import Forecast
from ...core.outcome import Outcome
from ...core.readings import Measurement, Quality
from ..rows import FIELDS, alarm_row

_CODES = "25|5C|7F|[01][0-9A-F]"
_CODED = re.compile(f"%({_CODES})")
_UNWRITABLE = re.compile(rf'[\x00-\x1f\x7f]|\\(?=[\\ ,="]|\Z)|%(?={_CODES})')
_TAG_ESCAPES = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})
_STRING_ESCAPES = str.maketrans({'"': r"\"", "\\": r"\\"})
_COLON_TO_EQUALS = bytes.maketrans(b":", b"=")
_QUALITIES = {quality: f'quality="{quality}"' for quality in Quality}
_to_json = json.Encoder(enc_hook=float).encode  # the hook takes numpy's numbers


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


class _ReadingNumbers(Struct, gc=False):
    value: float
    usage: float
    corrected: float | None


class _ForecastNumbers(Struct, gc=False):
    usage: float
    health: float | None
    risk: float | None
    rul: float | None = None
    rul_low: float | None = None
    rul_high: float | None = None


def _float_fields(points: Sequence[Struct]) -> list[str]:
    """The finite numbers of each point, by way of JSON, since msgspec writes floats ten times faster than Python.

    >>> _float_fields([_ReadingNumbers(4.1, 1e-7, None), _ReadingNumbers(4.0, 2.0, inf)])
    ['value=4.1,usage=1e-7', 'value=4.0,usage=2.0']
    """
    if not points:
        return []
    text = _to_json(points)[2:-2]
    for name in points[0].__struct_fields__:
        text = text.replace(b',"%b":null' % name.encode(), b"")
    return text.translate(_COLON_TO_EQUALS, b'"').decode().split("},{")


def _reading_lines(measurements: list[Measurement]) -> list[str]:
    numbers = _float_fields([_ReadingNumbers(m.value, m.usage, m.corrected) for m in measurements])
    return [
        f"reading,asset={_tag(m.asset)},parameter={_tag(m.parameter)} {fields},{_QUALITIES[m.quality]} {m.time}"
        for m, fields in zip(measurements, numbers, strict=True)
    ]


def _forecast_lines(forecasts: list[Forecast]) -> list[str]:
    numbers = _float_fields(
        [
            _ForecastNumbers(f.usage, f.health, f.risk, life.median, life.low, life.high)
            if (life := f.life)
            else _ForecastNumbers(f.usage, f.health, f.risk)
            for f in forecasts
        ]
    )
    return [
        f"forecast,asset={_tag(f.asset)} {fields},{_verdict(f.status, bool(f.trusted), f.alarm, f.parameter, f.model)}"
        f"{'' if f.due is None else f',due={f.due}i'} {f.time}"
        for f, fields in zip(forecasts, numbers, strict=True)
    ]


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
        *_reading_lines(outcome.measurements),
        *_forecast_lines(outcome.forecasts),
        *map(_alarm_line, outcome.transitions),
    ]
