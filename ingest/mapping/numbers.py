"""One number, as devices, people and spreadsheets write it."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from ...core.config.sources import FieldConfig

SWITCHES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "yes": 1.0, "no": 0.0}

_FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789+-.,<>"}
_TIDY = _FULL_WIDTH | str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": " ", "'": " "})
_BOUNDS = {"<": "<", "<=": "<", "≤": "<", ">": ">", ">=": ">", "≥": ">", "": None}
_NUMBER = re.compile(
    r"(?:([<>]=?|[≤≥]) ?)?([+-]?[.,]?\d(?:[\d.,]| (?=\d{3}))*)([eE][+-]?\d+)? ?((?:[^\W\d_]|[°%℃℉]).{0,15})?"
)
_DURATION = re.compile(r"(\d{1,7}):([0-5]\d)(?::([0-5]\d(?:\.\d{1,9})?))?")
# This is "1200h 30m", ISO 8601's "P50DT30M", or "T#50d30m" as a PLC writes it. A bare "30m" may be a length.
_SPELT_DURATION = re.compile(
    r"(?:p|t#|(?=\d+ ?[dh].*\d))(?:(\d{1,6}) ?d)?[ t_]?(?:(\d{1,7}(?:\.\d{1,9})?) ?h)?[ _]?"
    r"(?:(?<!p)(\d{1,9}) ?m(?:in)?)?[ _]?(?:(\d{1,11}(?:\.\d{1,9})?) ?s)?(?<=[dhmns])",
    re.ASCII | re.IGNORECASE,
)
_MARKED_HEX = re.compile(r"0[xX][0-9a-fA-F]{1,16}")
_HEX = re.compile(r"(?:0[xX]|16#)?([0-9a-fA-F]{1,128})")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?(?:\d*|\d{1,3}(?:[, ]\d{2,3})*[, ]\d{3})(?:\.\d*)?"),
    ",": re.compile(r"[+-]?(?:\d*|\d{1,3}(?:[. ]\d{3})+)(?:,\d*)?"),
}


class WrittenNumber(NamedTuple):
    value: float
    unit: str | None = None
    mark: str | None = None  # This is the decimal mark in the text. If it is doubtful, `value` assumes this one.
    is_doubtful: bool = False  # For example, 1,234 may be just over one, or over a thousand.
    bound: str | None = None  # It is "<" or ">" for a result outside the range of an instrument.
    is_duration: bool = False  # The text gives hours and minutes, as in 1200:30.


def read_number(text: str, decimal: str | None) -> WrittenNumber:
    """Raise ValueError for text that is no number.

    >>> read_number("1 200,5 kPa", None)[:2], read_number("[440]", None).value, read_number("1200:30", None).value
    ((1200.5, 'kPa'), 440.0, 1200.5)
    """
    if len(text) >= 100 or "\0" in text:  # A logger that lost power may have cut the number short.
        raise ValueError(text)
    text = text.translate(_TIDY).strip()
    if text.startswith("[") and text.endswith("]") and "," not in text and " " not in text[1:-1].strip():
        text = text[1:-1].strip()  # This is a list that holds one register.
    if clock := _DURATION.fullmatch(text):
        seconds = int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3] or 0)
        return WrittenNumber(seconds / 3600, "h", is_duration=True)
    if spelt := _SPELT_DURATION.fullmatch(text):
        days, hours, minutes, seconds = map(float, spelt.groups("0"))
        return WrittenNumber(24 * days + hours + minutes / 60 + seconds / 3600, "h", is_duration=True)
    if _MARKED_HEX.fullmatch(text):
        return WrittenNumber(float(int(text, 16)))
    found = _NUMBER.fullmatch(text)
    if found is None:
        raise ValueError(text)
    sign, digits, exponent, unit = found.groups("")
    if decimal is None and not exponent and _EITHER.fullmatch(digits):
        return WrittenNumber(float(digits.replace(",", ".")), unit or None, digits[-4], True, _BOUNDS[sign])
    marks = [mark for mark in decimal or ".," if _GROUPED[mark].fullmatch(digits)]
    if not marks:
        raise ValueError(text)
    mark = next((mark for mark in marks if mark in digits), marks[0])
    plain = digits.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", ".")
    return WrittenNumber(float(plain + exponent), unit or None, mark if len(marks) == 1 else None, False, _BOUNDS[sign])


def unpacked(raw: Any, field: FieldConfig) -> float:
    """The number that a field's bits hold. Bit 0 is the last one, as in an IO-Link device's description.

    >>> unpacked("FFEC01", FieldConfig(hex=True, bit_offset=8, bit_length=16, signed=True))
    -20.0
    """
    text = str(int(raw) if isinstance(raw, float) and raw.is_integer() else raw).strip().strip("[]")
    if field.hex:
        found = _HEX.fullmatch(text.replace(" ", ""))
        if found is None:
            raise ValueError(text)
        whole, width = int(found[1], 16), 4 * len(found[1])
    elif re.fullmatch(r"-?[0-9]{1,150}", text):
        whole, width = int(text), 512
    else:
        raise ValueError(text)
    length = field.bit_length or width - field.bit_offset
    if not 0 < length <= width - field.bit_offset:
        raise ValueError(text)
    number = whole >> field.bit_offset & (1 << length) - 1
    return float(number - (1 << length) if field.signed and number >> length - 1 else number)
