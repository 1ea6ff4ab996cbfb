"""An import as the engine takes it: pieces of one asset's record, oldest first."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta, Struct, msgpack

from ..core import limits
from ..core.batches import NO_TIME, ReadingBatch
from ..core.errors import InputError
from ..core.readings import Reading
from ..processors.backfilling import forecast_spacing

# An import of many assets makes about this many past forecasts in all, but not too few for any asset's chart.
_IMPORT_FORECASTS, _FEWEST_FORECASTS = 5_000, 10
_VERSION = 1

Name = Annotated[str, Meta(min_length=1, max_length=limits.NAME_LENGTH)]


class ImportCounts(Struct, frozen=True):
    stored: int = 0  # The values that the store now holds.
    new: int = 0  # Those of them that it lacked.
    left_out: int = 0  # The readings with no time, at a usage that the store covers already.

    def __add__(self, other: ImportCounts) -> ImportCounts:
        return ImportCounts(self.stored + other.stored, self.new + other.new, self.left_out + other.left_out)


class _PackedPiece(Struct, forbid_unknown_fields=True):
    """The columns are little-endian: the times as 64-bit integers, the masks as bytes and the rest as doubles."""

    version: int
    asset: Name
    time: bytes
    usage: bytes
    values: Annotated[dict[Name, bytes], Meta(max_length=limits.FILE_COLUMNS)]
    bad: Annotated[dict[Name, tuple[bytes, bytes]], Meta(max_length=limits.FILE_COLUMNS)]
    forecast_every: Annotated[int, Meta(ge=1, le=2**31)]
    continues: bool
    is_last: bool


@dataclass(frozen=True, slots=True)
class ImportPiece:
    batch: ReadingBatch
    forecast_every: int  # A past forecast is stored after each so many readings.
    continues: bool  # It is known to follow the asset's last piece.
    is_last: bool  # The asset's record ends with it, and the asset is then refitted.

    def split(self, values: int, rows: int = 2**31, forecasts: int = 2**31) -> Iterator[ImportPiece]:
        """In parts of at most about this size."""
        batch = self.batch
        width = max(len(batch.values) + len(batch.bad), 1)
        size = max(min(values // width, rows, forecasts * self.forecast_every), 1)
        for start in range(0, max(len(batch), 1), size):
            is_last = self.is_last and start + size >= len(batch)
            yield replace(
                self, batch=batch[start : start + size], continues=self.continues or start > 0, is_last=is_last
            )

    def to_bytes(self) -> bytes:
        batch = self.batch
        values = {name: _doubles(column) for name, column in batch.values.items()}
        bad = {name: (mask.tobytes(), _doubles(column)) for name, (mask, column) in batch.bad.items()}
        columns = batch.time.astype("<i8").tobytes(), _doubles(batch.usage), values, bad
        return msgpack.encode(
            _PackedPiece(_VERSION, batch.asset, *columns, self.forecast_every, self.continues, self.is_last)
        )

    @classmethod
    def from_bytes(cls, data: bytes) -> ImportPiece:
        try:
            packed = msgpack.decode(data, type=_PackedPiece)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise InputError(f"This is not a piece of an import by this version of Wearline: {error}.") from None
        if packed.version != _VERSION:
            raise InputError("This piece of an import is of another version of Wearline. Use the same on both sides.")

        def column(data: bytes, kind: str = "<f8") -> Any:
            if len(data) * 8 != len(packed.time) * np.dtype(kind).itemsize or len(packed.time) % 8:
                raise InputError("The columns of this piece of an import differ in length.")
            return np.frombuffer(data, kind)

        time, usage = column(packed.time, "<i8"), column(packed.usage)
        if ((time != NO_TIME) & (time < -(2**62))).any():
            raise InputError("A time in this piece of an import is out of range.")
        values = {name: column(each) for name, each in packed.values.items()}
        bad = {name: (column(mask, "u1") > 0, column(each)) for name, (mask, each) in packed.bad.items()}
        batch = ReadingBatch(packed.asset, time, usage, values, bad)
        return cls(batch, packed.forecast_every, packed.continues, packed.is_last)


def _doubles(column: Any) -> bytes:
    return column.astype("<f8", copy=False).tobytes()


def pieces_of(batches: Iterable[ReadingBatch], all_rows: Callable[[], int] = int) -> Iterator[ImportPiece]:
    """All of one asset's batches must come together. `all_rows` gives the size of the whole import, where known.

    An asset's length is not known beforehand, so its past forecasts become sparser with each further batch.
    """
    remaining, done = iter(batches), 0
    batch = next(remaining, None)
    while batch is not None:
        following = next(remaining, None)
        rows, is_last = done + len(batch), following is None or following.asset != batch.asset
        every = max(forecast_spacing(rows), min(all_rows() // _IMPORT_FORECASTS, rows // _FEWEST_FORECASTS))
        yield ImportPiece(batch, every, done > 0, is_last)
        batch, done = following, 0 if is_last else rows


class ReadingLoader:
    """Imports readings that come in any order of assets, and perhaps in several calls."""

    def __init__(self, load_piece: Callable[[ImportPiece], ImportCounts]) -> None:
        self._load_piece = load_piece
        self._unfinished: set[str] = set()

    def load(self, readings: Sequence[Reading], *, refit: bool) -> int:
        """Returns how many values were stored. `refit` also finishes the assets of earlier calls."""
        by_asset: dict[str, list[Reading]] = defaultdict(list, {asset: [] for asset in [*self._unfinished] * refit})
        for reading in readings:
            by_asset[reading.asset].append(reading)
        stored = 0
        for piece in pieces_of((ReadingBatch.of(*own) for own in by_asset.items()), lambda: len(readings)):
            counts = self._load_piece(replace(piece, is_last=refit))
            stored += counts.stored
            if refit:
                self._unfinished.discard(piece.batch.asset)
            elif counts.stored:
                self._unfinished.add(piece.batch.asset)
        return stored
