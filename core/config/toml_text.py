"""Keys and values as they are written in TOML."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any


def toml_key(name: str) -> str:
    """
    >>> toml_key("P-102"), toml_key("Pump 2")
    ('P-102', '"Pump 2"')
    """
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_value(value: Any) -> str:
    """
    >>> toml_value({"from": "P oil", "scale": 0.5, "valid": [0, True]})
    '{ from = "P oil", scale = 0.5, valid = [0, true] }'
    """
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{toml_key(key)} = {toml_value(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
