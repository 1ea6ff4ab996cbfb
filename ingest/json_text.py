"""JSON as devices write it."""

from __future__ import annotations

import json
import re
from typing import Any

import msgspec

from ..core import limits
from .refusal import RefusalError

_STRING = re.compile(rb'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_C_NON_NUMBER = re.compile(r'("(?:[^"\\]|\\.)*+"?)|-?\b(?:nan|inf|ovf)\b', re.DOTALL)
_decode = msgspec.json.Decoder().decode


def parse_json(data: bytes) -> Any:
    """Parse JSON, and also accept NaN and C's `nan`, so that one failed sensor does not lose the other values."""
    if len(data) > limits.NESTING and data.count(b"[") + data.count(b"{") > limits.NESTING:
        _check_nesting(data)
    try:
        return _decode(data)
    except (msgspec.MsgspecError, ValueError):
        pass
    try:
        text = data.decode("utf-8-sig").rstrip("\0")
        return json.loads(_C_NON_NUMBER.sub(lambda found: found[1] or "NaN", text))
    except UnicodeDecodeError:
        raise RefusalError("malformed", "the payload is not UTF-8 text") from None
    except json.JSONDecodeError as error:
        detail = f"not JSON: {error.msg} at character {error.pos + 1}" if data.strip() else "the payload is empty"
        raise RefusalError("malformed", detail) from None
    except ValueError:
        raise RefusalError("too_large", "a number has thousands of digits") from None


def _check_nesting(data: bytes) -> None:
    depth = 0
    for bracket in _STRING.sub(b"", data).translate(None, _NOT_BRACKETS):
        depth += 1 if bracket in b"[{" else -1
        if depth > limits.NESTING:
            raise RefusalError("too_large", f"JSON is nested more than {limits.NESTING} deep")


def flattened(document: dict[str, Any]) -> dict[str, Any]:
    """
    >>> flattened({"oil": {"p": [4.1, 4.2]}})
    {'oil.p.0': 4.1, 'oil.p.1': 4.2}
    """
    for value in document.values():
        if type(value) is dict or type(value) is list:
            flat: dict[str, Any] = {}
            _flatten(document, "", flat)
            return flat
    return document


def _flatten(branch: dict[str, Any] | list[Any], prefix: str, flat: dict[str, Any]) -> None:
    if len(prefix) > limits.NAME_LENGTH:
        raise RefusalError("too_large", f"a path in the JSON is longer than {limits.NAME_LENGTH} characters")
    for key, value in branch.items() if isinstance(branch, dict) else enumerate(branch):
        if type(value) is dict or type(value) is list:
            _flatten(value, f"{prefix}{key}.", flat)
        else:
            flat[f"{prefix}{key}"] = value
