"""Finding the field with a value's own time or quality, from the name of that field for another value."""

from __future__ import annotations

import re
from collections.abc import Mapping

_CUT = re.compile(r"[\W_]+")


def parallel_names(shared: str, origins: Mapping[str, str]) -> dict[str, str]:
    """If the field `shared` is named after one value, give the name that it would have for each of the values.

    >>> parallel_names("OilP Time", {"oil": "OilP ValueY", "gas": "BlowBy ValueY", "speed": "rpm"})
    {'oil': 'OilP Time', 'gas': 'BlowBy Time'}
    """
    for cut in reversed(list(_CUT.finditer(shared))):
        stem, ending = shared[: cut.start()], shared[cut.start() :]
        rests = [origin[len(stem) :] for origin in origins.values() if stem and origin.startswith(stem)]
        rests = [rest for rest in rests if not rest or _CUT.match(rest)]
        if len(rests) > 1:  # The name fits several values, so they share this field.
            break
        if rests:
            return {
                name: path.removesuffix(rests[0]) + ending for name, path in origins.items() if path.endswith(rests[0])
            }
    return {}
