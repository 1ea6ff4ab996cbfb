"""Parquet files."""

from __future__ import annotations

from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ...core import limits
from ...core.errors import InputError
from .cells import Cells
from .chunk import Chunk
from .table import Table

PARQUET = b"PAR1"
_CHUNK_CELLS = 1_000_000


def parquet_chunks(file: IO[bytes], table: Table) -> Iterator[Chunk]:
    """Read the file in chunks. A row's number is used as its line number."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    done = 0
    try:
        content = pq.ParquetFile(file, buffer_size=2**20, pre_buffer=False)
        width = max(content.metadata.num_columns, 1)
        table.set_header([""] * width)
        if content.metadata.num_rows * width > limits.PARQUET_CELLS:
            raise InputError(f"{table.name} has more than {limits.PARQUET_CELLS:,} cells. Split it.")
        for batch in content.iter_batches(_CHUNK_CELLS // width, use_threads=False):
            part = pa.Table.from_batches([batch])
            while any(pa.types.is_struct(column.type) for column in part.columns):
                part = part.flatten()
            # pandas stores the row numbers of a filtered frame under such a name.
            kept = [place for place, name in enumerate(part.column_names) if not name.startswith("__index_level_")]
            table.set_header([part.column_names[place] for place in kept])
            columns = [arrow_cells(part.column(place).combine_chunks()) for place in kept]
            yield Chunk(table.name, table.on_reject, table.header, columns, np.arange(done, done + len(part)) + 1)
            done += len(part)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{table.name} is not a readable Parquet file: {error}.") from None


def arrow_cells(array: Any) -> Cells:
    """Text, numbers and time stamps stay an array. Any other kind of cell is read singly."""
    import pyarrow as pa

    kind, types = array.type, pa.types
    if types.is_dictionary(kind):
        return arrow_cells(array.dictionary_decode())
    if types.is_float32(kind) or types.is_decimal(kind):
        return Cells(array.cast(pa.string()).cast(pa.float64()))  # This gives 4.1, and not 4.099999904632568.
    if types.is_string(kind) or types.is_large_string(kind) or types.is_binary(kind) or kind == "string_view":
        return Cells(array.cast(pa.string()))
    if types.is_integer(kind) or types.is_float64(kind) or types.is_timestamp(kind) or types.is_boolean(kind):
        return Cells(array)
    return Cells(array.to_pylist())
