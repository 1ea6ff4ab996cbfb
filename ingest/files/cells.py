"""One column of a file, held so that slow rules run once for each different cell and not once for each row."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .arrow import Mask, compute

Rows = NDArray[np.intp]

QUICK_FROM = 2_000  # For fewer rows than this, loading Arrow takes longer than it saves.


class Cells:
    """The cells are a list, an Arrow array, or a short list with each row's place in it."""

    def __init__(self, content: Any, codes: Rows | None = None) -> None:
        self._content, self._codes = content, codes

    @classmethod
    def of(cls, cells: list[Any]) -> Self:
        kinds = set(map(type, cells)) - {type(None)} if len(cells) >= QUICK_FROM else None
        if kinds == {str} or (kinds and kinds <= {int, float}):
            import pyarrow as pa

            with suppress(pa.ArrowException, OverflowError, UnicodeError):
                return cls(pa.array(cells))
        return cls(cells)

    @classmethod
    def constant(cls, cell: Any, size: int) -> Self:
        return cls([cell], np.broadcast_to(np.intp(0), size))

    @property
    def arrow(self) -> Any:
        """The Arrow array, or None where the cells are Python's objects."""
        return None if isinstance(self._content, list) else self._content

    @property
    def is_text(self) -> bool:
        """Whether the cells are an Arrow array of text."""
        return self.arrow is not None and self.arrow.type == "string"

    @cached_property
    def distinct(self) -> tuple[list[Any], Rows]:
        """The different cells, and each row's place among them."""
        if self._codes is not None:
            return self._content, self._codes
        if self.arrow is not None:
            encoded = self.arrow.dictionary_encode(null_encoding="encode")
            return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.intp)
        places: dict[Any, int] = {}
        try:
            codes = [places.setdefault(cell, len(places)) for cell in self._content]
        except TypeError:  # A data frame's cell may be a list.
            return self._content, np.arange(len(self))
        return list(places), np.array(codes, dtype=np.intp)

    @cached_property
    def empty(self) -> Mask:
        """The rows that hold nothing at all."""
        if self.is_text:
            return compute().binary_length(self.arrow).fill_null(0).to_numpy() == 0
        return self.where(lambda cell: cell is None or (isinstance(cell, str) and not cell))

    def __len__(self) -> int:
        return len(self._content if self._codes is None else self._codes)

    def __getitem__(self, row: int) -> Any:
        cell = self._content[int(row if self._codes is None else self._codes[row])]
        return cell if self.arrow is None else cell.as_py()

    def tolist(self) -> list[Any]:
        if self._codes is not None:
            return [self._content[code] for code in self._codes.tolist()]
        return self._content if self.arrow is None else self.arrow.to_pylist()

    def take(self, rows: Rows) -> Cells:
        if len(rows) == len(self) and (rows[1:] > rows[:-1]).all():
            return self
        if self._codes is not None:
            used, codes = np.unique(self._codes[rows], return_inverse=True)
            return Cells([self._content[code] for code in used.tolist()], codes)
        return Cells([self._content[row] for row in rows.tolist()] if self.arrow is None else self.arrow.take(rows))

    def map(self, change: Callable[[Any], Any]) -> Cells:
        cells, codes = self.distinct
        changed, places = Cells(list(map(change, cells))).distinct
        return Cells(changed, places[codes])

    def where(self, holds: Callable[[Any], Any]) -> Mask:
        cells, codes = self.distinct
        return np.array([bool(holds(cell)) for cell in cells], dtype=bool)[codes]

    def has(self, holds: Callable[[Any], Any]) -> bool:
        """Whether `holds` is true for any cell. The first cell is tried alone, since it usually decides."""
        return len(self) > 0 and (bool(holds(self[0])) or any(map(holds, self.distinct[0])))


def combined(make: Callable[..., Any], columns: Sequence[Cells]) -> Cells:
    """A column made from several, row by row."""
    codes = np.zeros(len(columns[0]), dtype=np.intp)
    firsts = codes[:0]
    for column in columns:
        cells, own = column.distinct
        _, firsts, codes = np.unique(codes * len(cells) + own, return_index=True, return_inverse=True)
    parts = [Cells(column.distinct[0], column.distinct[1][firsts]).tolist() for column in columns]
    made, places = Cells([make(*cells) for cells in zip(*parts, strict=True)]).distinct
    return Cells(made, places[codes])
