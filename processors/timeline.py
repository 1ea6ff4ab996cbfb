"""An asset's recent readings in order, with the checkpoints from which they can be learnt again."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from msgspec import Struct, field, msgpack


class Instant(Struct, array_like=True, gc=False):
    """Everything heard of one moment, in however many messages."""

    usage: float | None  # carried on across meter changes; None where it follows from the time
    time: int | None  # by the sensor's clock
    stamp: int | None  # what its values are stored under
    values: dict[str, float]

    def order(self, other: Instant) -> int:
        """Negative if this comes before the other, and 0 if they are one moment."""
        if self.usage is not None and other.usage is not None:
            if self.usage != other.usage:
                return -1 if self.usage < other.usage else 1
            if self.time is None or other.time is None:
                return 0
        if self.time is None or other.time is None:
            return -1
        return (self.time > other.time) - (self.time < other.time)


class Place(NamedTuple):
    position: int
    twins: list[Instant]  # those of the same moment just before the position, newest first


_encode = msgpack.Encoder().encode
_decode = msgpack.Decoder(Instant).decode


class Timeline(Struct, array_like=True, gc=False):
    """Holds from one to two windows of instants, encoded to keep them small."""

    entries: list[bytes] = field(default_factory=list)
    start: int = 0  # the entries before this are from an ended life, and are kept only to know duplicates by
    base: bytes | None = None  # the state before the entry at `start`; None when nothing came before

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, index: int) -> Instant:
        return _decode(self.entries[index])

    def __setitem__(self, index: int, instant: Instant) -> None:
        self.entries[index] = _encode(instant)

    def insert(self, index: int, instant: Instant) -> None:
        self.entries.insert(index, _encode(instant))

    def newest_first(self) -> Iterator[Instant]:
        return map(_decode, reversed(self.entries))

    def locate(self, instant: Instant) -> Place:
        index, twins = len(self.entries), []
        for entry in self.newest_first():
            order = entry.order(instant)
            if order < 0:
                break
            if order:
                index -= 1
            else:
                twins.append(entry)
        return Place(index, twins)

    def usage_at(self, time: int) -> float | None:
        return next((entry.usage for entry in self.newest_first() if (entry.stamp or 0) <= time), None)

    def usual_step(self, *others: float) -> float | None:
        """The median usage between instants, these too; None with too few to tell."""
        usages = sorted({entry.usage for entry in self.newest_first() if entry.usage is not None} | set(others))
        steps = sorted(later - earlier for earlier, later in pairwise(usages))
        return steps[(len(steps) - 1) // 2] if len(steps) > 1 else None
