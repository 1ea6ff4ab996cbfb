"""Files and tables to readings."""

from __future__ import annotations

import pandas as pd

from ...core.readings import Reading
from ..instants import parse_time


def read_table(path, config=None):
    return pd.read_csv(path, dtype={"asset": str}, float_precision="round_trip")


def read_file(path, config, *, on_reject=None):
    return read_frame(read_table(path), config)


def read_frame(frame, config, *, on_reject=None):
    merged = {}
    for row in frame.to_dict("records"):
        time = row.pop("time", None)
        key = str(row.pop("asset")), row.pop("usage", None), None if time is None else parse_time(str(time))
        row = {row["parameter"]: row["value"]} if "parameter" in row else row
        merged.setdefault(key, {}).update((k, float(v)) for k, v in row.items() if v == v)
    return [Reading(a, v, None if u is None else float(u), t) for (a, u, t), v in merged.items()]
