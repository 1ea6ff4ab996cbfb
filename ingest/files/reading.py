"""Files and data frames to readings."""

from __future__ import annotations

import gc
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...core.config import Config
from ...core.config.sources import FilesConfig
from ...core.errors import InputError
from ...core.readings import Reading, Reject
from ...core.text import printable
from .assembly import Assembly
from .formats import load
from .names import Names
from .numbers import read_numbers
from .table import Table, key_of, split_unit, text_of

if TYPE_CHECKING:
    from pandas import DataFrame

OnReject = Callable[[Reject], None]

_log = logging.getLogger(__name__)
_LOGGED = 10


class _Rejects:
    """Passes rejects on or, if nobody asked for them, logs the first few."""

    def __init__(self, on_reject: OnReject | None) -> None:
        self._on_reject = on_reject
        self._count = 0
        self.first_row = ""

    def __call__(self, reject: Reject) -> None:
        self._count += 1
        if not self.first_row and ", line " in reject.source:
            self.first_row = f" {reject.source}: {reject.detail}."
        if self._on_reject:
            self._on_reject(reject)
        elif self._count <= _LOGGED:
            more = " (further faults are not listed)" if self._count == _LOGGED else ""
            _log.warning("%s", printable(f"{reject.source}: {reject.detail}{more}"))


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows make no cycles, and searching millions of them for some doubles the time to read a file."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def read_file(path: str | PathLike[str], config: Config, *, on_reject: OnReject | None = None) -> list[Reading]:
    """Read CSV, TSV, xlsx or JSON Lines, wide or long, gzipped or not. Each asset's readings come oldest first.

    A cell or row that can't be used goes to `on_reject`. A file that is ambiguous or has no readings raises InputError.
    """
    path, rejects = Path(path), _Rejects(on_reject)
    table = Table(str(path), rejects)
    assets = [pattern for asset_type in config.types.values() for pattern in asset_type.assets]
    with _collector_paused():
        load(path, table, config.files, [*Names(config).exact, *(name for name in assets if not name.isascii())])
        stem = Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", path.name)).stem
        readings = Assembly(table, config, stem).readings() if table.header else []
    if not readings:
        raise InputError(f"{path} holds no readings.{rejects.first_row}")
    return readings


def read_frame(frame: DataFrame, config: Config, *, on_reject: OnReject | None = None) -> list[Reading]:
    """As `read_file`, for a data frame. A named index counts as a column.

    >>> import pandas as pd
    >>> config = Config.model_validate({"types": {"default": {"parameters": {"wear": {}}}}})
    >>> read_frame(pd.DataFrame({"Asset": ["a"], "Usage": [10], "Wear": ["0,5"]}), config)[0].values
    {'wear': 0.5}
    """
    if frame.empty:
        return []
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    table = Table(str(frame.attrs.get("name", "the table")), _Rejects(on_reject))
    table.set_header(list(frame.columns))
    table.columns = [
        np.where(cells.isna(), np.array(None), cells.astype(object)).tolist() for _, cells in frame.items()
    ]
    table.lines = list(range(1, len(frame) + 1))
    return Assembly(table, config, None).readings()


def read_table(path: str | PathLike[str], config: Config | None = None) -> DataFrame:
    """A small side table. Headers become snake_case; `asset` and any column that is not all numbers stay text."""
    from pandas import DataFrame

    def stop(reject: Reject) -> None:
        if reject.reason != "encoding":
            raise InputError(f"{reject.source}: {reject.detail}.")

    settings = FilesConfig(encoding=config.files.encoding, decimal=config.files.decimal) if config else FilesConfig()
    spelt = {key_of(name): name for name in Names(config).values} if config else {}
    table = Table(str(path), stop)
    load(Path(path), table, settings, ["asset", "life", "usage", "failed", "load", *spelt.values()])
    rows = [row for row in range(len(table.lines)) if any(text_of(cells[row]) for cells in table.columns)]
    table.lines = [table.lines[row] for row in rows]
    headers = [spelt.get(key_of(bare)) or _snake_case(bare) for bare, _ in map(split_unit, table.header)]
    if repeated := [name for name in headers if name and headers.count(name) > 1]:
        raise InputError(f"{path} has two columns named {repeated[0]!r}.")
    columns = {name: [cells[row] for row in rows] for name, cells in zip(headers, table.columns, strict=True) if name}
    numbers = read_numbers(table, {name: cells for name, cells in columns.items() if name != "asset"}, settings.decimal)
    clean = {
        name: each.values for name, each in numbers.items() if not each.faulty and len(set(each.units.values())) < 2
    }
    return DataFrame(
        {
            name: clean[name] if name in clean else np.array([text_of(cell) or None for cell in cells], dtype=object)
            for name, cells in columns.items()
        }
    )


def _snake_case(header: str) -> str:
    return re.sub(r"\W+", "_", header.casefold()).strip("_")
