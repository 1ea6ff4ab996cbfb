"""Reading many time stamps quickly. The slow reader parses each different hour once, and arithmetic adds the rest."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.batches import NO_TIME
from ...core.times import HOUR, LATEST, SECOND
from ..mapping.times import Instant, TimeReader
from ..refusal import RefusalError
from .arrow import Mask, compute
from .table import text_of

_ZERO = ord("0")
# Each digit after the first colon of 08:30:15.123456789: its place, its largest value, and what one step of it is.
_MINUTES = ((1, 5, 600 * SECOND), (2, 9, 60 * SECOND))
_SECONDS = ((4, 5, 10 * SECOND), (5, 9, SECOND))
_FRACTION = tuple((7 + place, 9, 10 ** (8 - place)) for place in range(9))


class Hours:
    """An Arrow array of stamps, each split into the start of its hour and the time since then."""

    def __init__(self, stamps: Any) -> None:
        import pyarrow as pa

        stamps = stamps.fill_null("")
        offsets = np.frombuffer(stamps.buffers()[1], np.int32)[stamps.offset : stamps.offset + len(stamps) + 1]
        self._bytes = np.concatenate([np.frombuffer(stamps.buffers()[2], np.uint8), np.zeros(20, np.uint8)])
        self._colons = compute().find_substring(stamps, ":").to_numpy()
        self._places, self._ends = offsets[:-1].astype(np.intp) + self._colons, offsets[1:]
        self._elapsed = np.zeros(len(stamps), dtype=np.int64)
        self._digits = np.zeros(len(stamps), dtype=np.int8)  # This counts the digits that were taken from each stamp.
        rows = self._take((self._colons > 0) & ~self._is_digit(3), _MINUTES)
        rows = self._take(rows & self._is(3, ":") & ~self._is_digit(6), _SECONDS)
        rows &= self._is(6, ".") | self._is(6, ",")
        for digit in _FRACTION:
            rows = self._take(rows, [digit]) if rows.any() else rows
        zeroed = pa.Array.from_buffers(
            pa.string(), len(stamps), [None, pa.py_buffer(offsets), pa.py_buffer(self._bytes)]
        )
        encoded = zeroed.dictionary_encode()
        self._starts, self._codes = encoded.dictionary, encoded.indices.to_numpy()

    def __len__(self) -> int:
        return len(self._starts)

    @property
    def starts(self) -> list[str]:
        return list(map(text_of, self._starts.to_pylist()))

    def instants(self, reader: TimeReader) -> NDArray[np.int64]:
        """A row for each field of `Instant`. An hour that can't be read, or that runs unevenly, has no time."""
        examples = np.empty(len(self), dtype=np.intp)
        examples[self._codes] = np.arange(len(self._codes))
        read = [Instant(NO_TIME)] * len(self)
        shapes = zip(
            self._starts.to_pylist(), self._colons[examples].tolist(), self._digits[examples].tolist(), strict=True
        )
        for code, (start, colon, digits) in enumerate(shapes):
            end, length = bytearray(start.encode()), 0
            for place, largest, step in (*_MINUTES, *_SECONDS, *_FRACTION)[:digits]:
                end[colon + place], length = _ZERO + largest, length + largest * step
            with suppress(RefusalError):
                first = reader(text_of(start))
                if first.time < LATEST - HOUR and reader(text_of(end.decode())) == (
                    first.time + length,
                    first.again_after,
                ):
                    read[code] = first
        instants = np.array(read, dtype=np.int64).T[:, self._codes]
        instants[0] += np.where(instants[0] == NO_TIME, 0, self._elapsed)
        return instants

    def _is(self, place: int, character: str) -> Mask:
        return (self._bytes[self._places + place] == ord(character)) & (self._places + place < self._ends)

    def _is_digit(self, place: int, largest: int = 9) -> Mask:
        return (self._bytes[self._places + place] - np.uint8(_ZERO) <= largest) & (self._places + place < self._ends)

    def _take(self, rows: Mask, digits: Any) -> Mask:
        """Move these digits from the text to the elapsed time, in those of the rows that have them all."""
        for place, largest, _ in digits:
            rows = rows & self._is_digit(place, largest)
        for place, _, step in digits:
            at = self._places[rows] + place
            self._elapsed[rows] += (self._bytes[at].astype(np.int64) - _ZERO) * step
            self._bytes[at] = _ZERO
        self._digits[rows] += len(digits)
        return rows
