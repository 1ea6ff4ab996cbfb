"""A file's rows as numbers, kept in a temporary file until each asset's can be put in order."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from math import nan
from tempfile import SpooledTemporaryFile
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ...core import limits
from ...core.batches import NO_TIME
from ...core.errors import InputError
from .cells import Cells, Rows
from .containers import write_temporary

Array = NDArray[Any]
# A column's kind, and for "value" and "bad" its name. In a long file those two have the name "", and each row's own
# name is its "parameter". A "bad" column is true where the sender flagged the "value" beside it, which may be NaN.
Key = tuple[str, str]
TIME, AGAIN_AFTER, USAGE, IS_METER, PARAMETER, SERIES, LINE, ORIGIN = (
    (kind, "") for kind in ("time", "again_after", "usage", "is_meter", "parameter", "series", "line", "origin")
)

GROUP_ROWS = 1_000_000  # Assets are loaded together until they have this many rows.
_IN_MEMORY = 64 * 2**20
_ABSENT = {"time": NO_TIME, "usage": nan, "value": nan, "parameter": -1}


class Sliceable(Protocol):
    def __getitem__(self, rows: slice, /) -> Array: ...


@dataclass(frozen=True)
class AssetRows:
    """One asset's rows in the file's order. A column is loaded when it is asked for, since all may not fit at once."""

    asset: str
    size: int
    keys: list[Key]
    column: Callable[[Key], Array]
    keep: Callable[[Array], Sliceable]  # It sets a column aside, on disk if the asset is large.


@dataclass
class Numbering:
    """Gives each different text a number, in the order in which they come."""

    numbers: dict[str, int] = field(default_factory=dict)

    def of(self, cells: Cells) -> Rows:
        texts, codes = cells.distinct
        firsts = np.full(len(texts), len(codes))
        firsts[codes[::-1]] = np.arange(len(codes))[::-1]
        numbers = np.full(len(texts), -1)
        for code in np.argsort(firsts)[: np.count_nonzero(firsts < len(codes))].tolist():
            numbers[code] = self.numbers.setdefault(texts[code], len(self.numbers))
        return numbers[codes]


class _ArrayInFile(NamedTuple):
    file: Any
    offset: int
    kind: np.dtype[Any]

    def read(self, start: int, stop: int) -> Array:
        array = np.empty(stop - start, self.kind)
        self.file.seek(self.offset + start * self.kind.itemsize)
        self.file.readinto(array.view(np.uint8))
        return array


@dataclass(frozen=True)
class _StoredColumn:
    stored: _ArrayInFile

    def __getitem__(self, rows: slice) -> Array:
        return self.stored.read(rows.start, rows.stop)


class _Part(NamedTuple):
    """Rows that are sorted by their asset's number."""

    assets: Rows  # Each asset is listed once.
    starts: Rows  # This holds the first row of each asset, and then the end.
    # A plain array here has no dimension, and its one value applies to all rows.
    columns: dict[Key, _ArrayInFile | Array]


class Spool:
    def __init__(self, name: str) -> None:
        self._name = name
        self._file = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._parts: list[_Part] = []
        self._assets = Numbering()
        self.parameters, self.origins = Numbering(), Numbering()
        self.size = 0
        self.has_bare_usage = False  # At least one row holds a usage and no value.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, assets: Cells, columns: Mapping[Key, Any]) -> None:
        """A column may also be one number that holds for all the rows."""
        if not len(assets):
            return
        numbers = self._assets.of(assets)
        if len(self._assets.numbers) > limits.ASSETS:
            raise InputError(f"{self._name} names more than {limits.ASSETS:,} assets. Check files.columns.asset.")
        order = np.argsort(numbers.astype(np.uint16 if numbers.max() < 2**16 else np.int32), kind="stable")
        counts = np.bincount(numbers)
        present = np.flatnonzero(counts)
        stored = {
            key: self._store(column[order]) if np.ndim(column) else np.array(column) for key, column in columns.items()
        }
        self._parts.append(_Part(present, np.concatenate(([0], np.cumsum(counts[present]))), stored))
        self.size += len(assets)

    def __iter__(self) -> Iterator[AssetRows]:
        names, sizes = list(self._assets.numbers), np.zeros(len(self._assets.numbers), dtype=np.intp)
        for part in self._parts:
            sizes[part.assets] += np.diff(part.starts)
        keys = list(dict.fromkeys(key for part in self._parts for key in part.columns))
        ends, first, most = np.cumsum(sizes), 0, max(GROUP_ROWS * 8 // max(len(keys), 8), 1)
        while first < len(names):
            stop = int(np.searchsorted(ends, ends[first] - sizes[first] + most, side="right"))
            if stop <= first:
                load = partial(self._load, first, first + 1)
                yield AssetRows(
                    names[first], int(sizes[first]), keys, load, lambda array: _StoredColumn(self._store(array))
                )
            else:
                yield from self._together(names, first, stop, sizes, keys)
            first = max(stop, first + 1)

    def _together(self, names: list[str], first: int, stop: int, sizes: Rows, keys: list[Key]) -> Iterator[AssetRows]:
        owners = [
            np.repeat(part.assets[low:high], np.diff(part.starts[low : high + 1]))
            for part, low, high in self._spans(first, stop)
        ]
        order = np.argsort(np.concatenate(owners), kind="stable")
        columns = {key: self._load(first, stop, key)[order] for key in keys}
        start = 0
        for name, size in zip(names[first:stop], sizes[first:stop].tolist(), strict=True):
            own = {key: column[start : start + size] for key, column in columns.items()}
            yield AssetRows(name, size, keys, own.__getitem__, lambda array: array)
            start += size

    def _spans(self, first: int, stop: int) -> Iterator[tuple[_Part, int, int]]:
        for part in self._parts:
            low, high = np.searchsorted(part.assets, [first, stop]).tolist()
            if low < high:
                yield part, low, high

    def _load(self, first: int, stop: int, key: Key) -> Array:
        spans = [
            (part.columns.get(key), part.starts[low], part.starts[high]) for part, low, high in self._spans(first, stop)
        ]
        example = next(part.columns[key] for part in self._parts if key in part.columns)
        kind = example.kind if isinstance(example, _ArrayInFile) else example.dtype
        whole, done = np.empty(sum(end - start for _, start, end in spans), kind), 0
        for column, start, end in spans:
            absent = _ABSENT.get(key[0], 0) if column is None else column
            whole[done : done + end - start] = absent.read(start, end) if isinstance(absent, _ArrayInFile) else absent
            done += end - start
        return whole

    def _store(self, array: Array) -> _ArrayInFile:
        offset = self._file.seek(0, 2)
        bytes_ = np.ascontiguousarray(array).view(np.uint8)
        for start in range(0, len(bytes_), 2**23):
            write_temporary(self._file, bytes_[start : start + 2**23])
        return _ArrayInFile(self._file, offset, array.dtype)
