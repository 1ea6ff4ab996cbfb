"""Readings that another program wrote to InfluxDB."""

from __future__ import annotations

from contextlib import closing
from typing import TYPE_CHECKING

from ...core.errors import InputError, WearlineError
from ...core.text import did_you_mean
from ..history import Span
from ..page import Row
from .client import InfluxClient, identifier, is_missing_database
from .lines import unprotect

if TYPE_CHECKING:
    from pandas import DataFrame

    from ...core.config.storage import InfluxConfig

_PAGE_ROWS = 50_000


def read_measurement(
    config: InfluxConfig,
    measurement: str,
    *,
    bucket: str | None = None,
    asset_tag: str = "asset",
    start: int | None = None,
    end: int | None = None,
) -> DataFrame:
    """One row for each point: `time` (UTC), `asset`, and a column for every other tag and field."""
    import pandas as pd

    source = config.model_copy(update={"bucket": bucket or config.bucket})
    with closing(InfluxClient(source)) as client:
        try:
            pages = [pd.DataFrame(page) for page in _pages(client, measurement, Span.of(start, end))]
        except WearlineError as error:
            if is_missing_database(error):
                raise InputError(f"InfluxDB at {source.url} has no bucket or database {source.bucket!r}.") from None
            raise
        if not pages:
            known = [row["name"] for row in client.query("SHOW MEASUREMENTS")]
            hint = " in that range." if measurement in known else "." + did_you_mean(measurement, known)
            raise InputError(f"{source.bucket!r} has no points of the measurement {measurement!r}{hint}")
    frame = pd.concat(pages, ignore_index=True)
    if asset_tag not in frame:
        names = ", ".join(repr(name) for name in frame.columns if name != "time")
        raise InputError(f"{measurement!r} has no tag {asset_tag!r} to name the asset. It has {names}.")
    frame["asset"] = frame.pop(asset_tag)
    frame["time"] = pd.to_datetime(frame["time"], unit="ns", utc=True)
    if measurement == "reading" and "parameter" in frame:  # These are Wearline's own points.
        for tag in ("asset", "parameter"):
            frame[tag] = frame[tag].map(unprotect, na_action="ignore")
        return frame.drop(columns=["quality", "corrected"], errors="ignore")
    return frame


def _pages(client: InfluxClient, measurement: str, span: Span) -> list[list[Row]]:
    """Pages break between instants, since points that share one come in no fixed order."""
    pages = []
    select = f"SELECT * FROM {identifier(measurement)} WHERE"
    while span.start < span.end:
        rows = client.query(f"{select} time >= {span.start:d} AND time < {span.end:d} LIMIT {_PAGE_ROWS}")
        if len(rows) < _PAGE_ROWS:
            return [*pages, rows] if rows else pages
        last = rows[-1]["time"]
        pages.append([row for row in rows if row["time"] < last] + client.query(f"{select} time = {last:d}"))
        span = span.since(last + 1)
    return pages
