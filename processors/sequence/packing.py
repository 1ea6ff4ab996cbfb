"""Messages as the bytes of new rows of a log. Packing them is far quicker than filling numpy's records."""

from __future__ import annotations

from collections.abc import Sequence
from struct import Struct

import numpy as np

from . import log
from .placement import Entry

# The fields that a message fills come first in a row and in a cell.
_ROW_START, _CELL_START = Struct("<qdB"), Struct("<dqB")
_EMPTY_CELL = log.empty_cells(1, 1).tobytes()
_ROW_END = np.array([log.new_row(0, 0.0, 0)], log.ROW).tobytes()[_ROW_START.size :]
_CELL_END = _EMPTY_CELL[_CELL_START.size :]


def pack_entries(entries: Sequence[Entry], columns: int) -> tuple[bytes, bytes]:
    """The rows and their cells, with each value stored under its message's time."""
    cells = [_EMPTY_CELL] * (len(entries) * columns)
    for number, entry in enumerate(entries):
        for column, (value, given) in entry.cells.items():
            cells[number * columns + column] = _CELL_START.pack(value, entry.time, given) + _CELL_END
    return b"".join([_ROW_START.pack(one.time, one.meter, one.clock) + _ROW_END for one in entries]), b"".join(cells)
