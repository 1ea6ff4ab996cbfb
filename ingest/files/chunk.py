"""A run of a file's rows, and what all of the file's chunks have shown."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...core.readings import Reject
from .cells import Cells

T = TypeVar("T")


class FileEvidence:
    """Facts about a whole file, such as that one of its dates has a day above 12.

    A chunk is read with the facts that are known so far. If a later chunk shows one whose absence has mattered, the
    evidence is stale and the file is read again. So the result does not depend on where the chunks end.
    """

    def __init__(self) -> None:
        self._facts: set[Hashable] = set()
        self._denied: set[Hashable] = set()
        self._decisions: dict[Hashable, Any] = {}
        self.carried: dict[Hashable, Any] = {}  # One chunk leaves these for the next.

    def add(self, *fact: Hashable, when: bool | np.bool_ = True) -> None:
        if when:
            self._facts.add(fact)

    def has(self, *fact: Hashable) -> bool:
        if fact not in self._facts:
            self._denied.add(fact)
        return fact in self._facts

    def knows(self, *fact: Hashable) -> bool:
        """Like `has`, for a fact that changes only how a result is reached, so the file need not be read again."""
        return fact in self._facts

    def decided(self, question: Hashable, decide: Callable[[], T]) -> T:
        """The first chunk that meets the question answers it for all."""
        if question not in self._decisions:
            self._decisions[question] = decide()
        return self._decisions[question]

    @property
    def is_stale(self) -> bool:
        return not self._denied.isdisjoint(self._facts)

    def start_again(self) -> None:
        self._denied, self._decisions, self.carried = set(), {}, {}


@dataclass(frozen=True)
class Chunk:
    name: str
    on_reject: Callable[[Reject], None]
    header: list[str]
    columns: list[Cells]
    lines: NDArray[np.int64]
    separator: str | None = None
    sheet: str = ""
    has_several_sheets: bool = False
    evidence: FileEvidence = field(default_factory=FileEvidence)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def origin(self) -> str:
        return f"{self.name}, sheet {self.sheet!r}" if self.has_several_sheets else self.name

    def place(self, row: int) -> str:
        return f"{self.origin}, line {self.lines[row]}"

    def refuse(self, row: int, reason: str, detail: str) -> None:
        self.on_reject(Reject(None, self.place(row), reason, detail))

    def warn(self, reason: str, detail: str) -> None:
        """Report what concerns the whole file, once."""
        self.evidence.decided((reason, detail), lambda: self.on_reject(Reject(None, self.name, reason, detail)))

    def without_first(self, rows: int) -> Chunk:
        kept = np.arange(rows, len(self))
        return replace(self, columns=[cells.take(kept) for cells in self.columns], lines=self.lines[kept])
