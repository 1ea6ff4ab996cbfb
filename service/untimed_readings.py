"""Where imported readings with no time go, among those already stored."""

from __future__ import annotations

from math import inf
from zlib import crc32

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from ..core.batches import NO_TIME, Floats, ReadingBatch
from ..core.readings import Quality
from ..core.times import SECOND
from ..storage.reader import StoreReader
from ..storage.schema import QUALITY_CODES

_RESERVED_SPAN = SECOND // 10  # Such readings are stored a nanosecond apart, so this is room for a hundred million.
_END = f"""
    SELECT time, usage FROM reading WHERE series = ? AND quality != {QUALITY_CODES[Quality.METER]}
    ORDER BY time {{}} LIMIT 1
"""

Stamps = NDArray[np.int64]


class UntimedPlace(Struct, array_like=True):
    """What the store held when the import of a record began. An import that is run again uses it again."""

    record: int  # This is a checksum of the record's first reading.
    low: float  # Readings before this usage are stored before those in the store.
    high: float  # Readings after this usage are stored after them.
    earlier_from: int
    later_from: int

    @classmethod
    def find(
        cls, reader: StoreReader, asset: str, first: ReadingBatch, now: int, unfinished: UntimedPlace | None
    ) -> UntimedPlace:
        record = crc32(repr(next(iter(first[:1]))).encode(errors="replace"))
        if unfinished and unfinished.record == record:
            return unfinished
        series = reader.series(asset).values()
        ends = [row for one in series for way in ("ASC", "DESC") for row in reader.query(_END.format(way), one)]
        if not ends:
            return cls(record, -inf, -inf, 0, now - _RESERVED_SPAN)
        times, usages = zip(*ends, strict=True)
        return cls(
            record, min(usages), max(usages), min(times) - _RESERVED_SPAN, max(max(times) + 1, now - _RESERVED_SPAN)
        )


class UntimedStamps:
    """Gives the readings of one record, piece by piece, the times under which they are stored."""

    def __init__(self, place: UntimedPlace | None) -> None:
        self.place = place
        self._count = 0
        self._is_earlier, self._is_later = True, False
        self._last = NO_TIME  # The last stamp of a record that has times.

    def stamp(self, batch: ReadingBatch) -> tuple[ReadingBatch, Stamps]:
        """The readings to take, with their stamps. Those at a usage that the store covers are left out."""
        if self.place is None or self._last != NO_TIME or (batch.time != NO_TIME).any():
            return batch, self._beside_timed(batch.time)
        earlier, later = self._ends(np.nan_to_num(batch.usage), self.place)
        numbers, self._count = self._count + np.arange(len(batch)), self._count + len(batch)
        stamps = numbers + np.where(earlier, self.place.earlier_from, self.place.later_from)
        return batch[earlier | later], stamps[earlier | later]

    def _ends(self, usage: Floats, place: UntimedPlace) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """The readings that open the record below the stored usage, and those that close it above."""
        earlier = np.logical_and.accumulate(usage < place.low) & self._is_earlier
        later = np.logical_and.accumulate(usage[::-1] > place.high)[::-1] | self._is_later
        self._is_earlier, self._is_later = bool(earlier.all()), bool(later[-3:].all())
        return earlier, later & ~earlier

    def _beside_timed(self, time: Stamps) -> Stamps:
        """A reading that has lost its time follows the one before it by a nanosecond."""
        timed = time != NO_TIME
        if self._last == NO_TIME:
            self._last = int(time[timed.argmax()]) - int(timed.argmax()) - 1
        time, places = np.append(self._last, time), np.arange(len(time) + 1)
        last_timed = np.maximum.accumulate(np.where(time != NO_TIME, places, 0))
        stamps = time[last_timed] + places - last_timed
        self._last = int(stamps[-1])
        return stamps[1:]
