"""Turning files and data frames into readings."""

from __future__ import annotations

import gc
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Literal, TypeVar

import numpy as np

from ...core import limits
from ...core.batches import ReadingBatch
from ...core.config import Config
from ...core.errors import InputError
from ...core.readings import Reading, Reject
from ...core.text import did_you_mean, printable
from .assembly import ChunkReader
from .asset_batches import spooled_batches
from .cells import QUICK_FROM, Cells
from .chunk import Chunk, FileEvidence
from .containers import opened, size_of
from .encoding import text_blocks
from .formats import chunks, holds_json
from .parquet import arrow_cells
from .spool import Spool
from .table import Table

if TYPE_CHECKING:
    from pandas import DataFrame, Series

T = TypeVar("T")
OnReject = Callable[[Reject], None]
# It is called with a stage, the amount that is done, and the total. The file's bytes come first, then its rows.
OnProgress = Callable[[Literal["bytes", "rows"], int, int], None]

_log = logging.getLogger(__name__)
_LOGGED = 10


class _Rejects:
    """Holds rejects back while the file may still be read again. If nobody asks for them, the first few are logged."""

    def __init__(self, name: str, on_reject: OnReject | None) -> None:
        self._name, self._on_reject = name, on_reject
        self._held: list[Reject] = []
        self._unlisted = Counter[str]()
        self._count = 0
        self.first_row = ""

    def hold(self, reject: Reject) -> None:
        # Rejects about the whole file have extra room, since they may come after very many faulty rows.
        if len(self._held) < limits.FILE_REJECTS * (2 if reject.source == self._name else 1):
            self._held.append(reject)
        else:
            self._unlisted[reject.reason] += 1

    def forget(self) -> None:
        self._held, self._unlisted = [], Counter()

    def release(self) -> None:
        for reason, count in self._unlisted.items():
            self._held.append(
                Reject(None, self._name, reason, f"{count:,} more faults of the kind {reason} are not listed")
            )
        for reject in self._held:
            self.pass_on(reject)
        self.forget()

    def pass_on(self, reject: Reject) -> None:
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
    """Pause the garbage collector. Rows have no reference cycles, and looking for them doubles the time to read."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def read_batches(
    path: str | PathLike[str],
    config: Config,
    *,
    on_reject: OnReject | None = None,
    on_progress: OnProgress | None = None,
) -> Iterator[ReadingBatch]:
    """As `read_file`, in columns and in bounded memory. All of one asset's batches come before the next asset's.

    The whole file is checked before the first batch is given, so one that is refused gives none.
    """
    path, progress = Path(path), on_progress or (lambda *_: None)
    rejects, stem = _Rejects(str(path), on_reject), Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", path.name)).stem
    with opened(path) as file, _collector_paused():
        spool = _spooled_file(file, str(path), stem, config, rejects, progress)
    is_empty = True
    with spool:
        for batch in spooled_batches(spool, rejects.pass_on, lambda done: progress("rows", done, spool.size)):
            is_empty = False
            yield batch
    if is_empty:
        raise InputError(f"{path} holds no readings.{rejects.first_row}")


def read_file(path: str | PathLike[str], config: Config, *, on_reject: OnReject | None = None) -> list[Reading]:
    """Read CSV, Parquet, a workbook or JSON, wide or long, compressed or not. Each asset's readings come oldest first.

    A cell or row that can't be used goes to `on_reject`. A file that is ambiguous or has no readings raises InputError.
    """
    with _collector_paused():
        return [reading for batch in read_batches(path, config, on_reject=on_reject) for reading in batch]


def read_frame(frame: DataFrame, config: Config, *, on_reject: OnReject | None = None) -> list[Reading]:
    """As `read_file`, for a data frame. A named index counts as a column.

    >>> import pandas as pd
    >>> config = Config.model_validate({"types": {"default": {"parameters": {"wear": {}}}}})
    >>> read_frame(pd.DataFrame({"Asset": ["a"], "Usage": [10], "Wear": ["0,5"]}), config)[0].values
    {'wear': 0.5}
    """
    with _collector_paused():
        return [reading for batch in frame_batches(frame, config, on_reject=on_reject) for reading in batch]


def frame_batches(frame: DataFrame, config: Config, *, on_reject: OnReject | None = None) -> Iterator[ReadingBatch]:
    """As `read_batches`, for a data frame."""
    if frame.empty:
        return
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    name = str(frame.attrs.get("name", "the table"))
    rejects, columns = _Rejects(name, on_reject), [_frame_cells(cells) for _, cells in frame.items()]

    def only_chunk(table: Table) -> Iterable[Chunk]:
        table.set_header(list(frame.columns))
        return [Chunk(name, table.on_reject, table.header, columns, np.arange(1, len(frame) + 1))]

    with _spooled(only_chunk, name, ChunkReader(config, None), rejects) as spool:
        yield from spooled_batches(spool, rejects.pass_on, lambda _: None)


def _frame_cells(cells: Series) -> Cells:
    if len(cells) < QUICK_FROM or not (cells.dtype.kind in "iufM" or cells.dtype in ("str", "string")):
        return Cells.of(np.where(cells.isna(), np.array(None), cells.astype(object)).tolist())
    import pyarrow as pa

    array = pa.array(cells.astype("Float64") if cells.dtype.kind == "f" else cells, from_pandas=True)
    return arrow_cells(array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array)


def _spooled_file(
    file: IO[bytes], name: str, stem: str, config: Config, rejects: _Rejects, progress: OnProgress
) -> Spool:
    reader, size = ChunkReader(config, stem), size_of(file)
    assets = [*config.assets, *(pattern for asset_type in config.types.values() for pattern in asset_type.assets)]
    names = [*reader.names.exact, *(asset for asset in assets if not asset.isascii())]

    def reported(parts: Iterable[T]) -> Iterator[T]:
        for part in parts:
            yield part
            progress("bytes", min(file.tell(), size), size)

    if (config.files.format or config.files.records) and holds_json(file):
        from .recorded_messages import spool_messages

        spool, table = Spool(name), Table(name, rejects.pass_on)
        spool_messages(reported(text_blocks(file, table, config.files.encoding, names)), table, config, stem, spool)
        return spool
    return _spooled(lambda table: reported(chunks(file, table, config.files, names)), name, reader, rejects)


def _spooled(
    read_chunks: Callable[[Table], Iterable[Chunk]], name: str, reader: ChunkReader, rejects: _Rejects
) -> Spool:
    """Read the chunks, and read them again for as long as a later one changes what an earlier one means."""
    evidence, keys = FileEvidence(), []
    while True:
        table, first_error = Table(name, rejects.hold), None
        table.set_header(keys)
        with ExitStack() as on_failure:
            spool = on_failure.enter_context(Spool(name))
            for chunk in filter(len, read_chunks(table)):
                evidence.has("more columns than", len(chunk.header))
                try:
                    reader.read(replace(chunk, evidence=evidence), spool)
                except InputError as error:
                    first_error = first_error or error
            for width in range(len(table.header)):
                evidence.add("more columns than", width)
            if not evidence.is_stale:
                if first_error:
                    raise first_error
                _report_missing(reader.config, table, evidence)
                rejects.release()
                on_failure.pop_all()
                return spool
        keys = table.keys
        evidence.start_again()
        rejects.forget()


def _report_missing(config: Config, table: Table, evidence: FileEvidence) -> None:
    for name, column in config.files.columns.items():
        if column.origin and table.header and not evidence.has("found", name):
            hint = did_you_mean(column.origin, [*table.header, *evidence.carried.get("tags", ())])
            table.refuse("unmatched_path", f"files.columns.{name}: the file has no {column.origin!r}.{hint}")
