"""How far long work has come: one bar on a terminal, and a few lines in a log."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, Self

from rich.console import Console

from ..core.text import printable
from .output import errors

if TYPE_CHECKING:
    from rich.progress import Progress

_BAR_AFTER, _LINE_EVERY = 0.5, 10.0  # These are in seconds. Work that ends sooner shows nothing.
_LINE_SHARE = 0.1  # A log also waits for this much more of the work, so that it gets ten lines at most.


class ProgressDisplay:
    """Writes to standard error. The bar is erased at the end of the `with` block, so print results after that."""

    def __init__(self, title: str, console: Console = errors, clock: Callable[[], float] = time.monotonic) -> None:
        self._title, self._console, self._clock = printable(title), console, clock
        self._started = self._logged_at = clock()
        self._logged_share = 0.0
        self._bar: Progress | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def show(self, share: float) -> None:
        """`share` is the part of the work that is done, from 0 to 1."""
        now = self._clock()
        if self._console.is_interactive:
            if now - self._started >= _BAR_AFTER:
                self._draw(share)
        elif now - self._logged_at >= _LINE_EVERY and self._logged_share + _LINE_SHARE <= share < 1:
            self._logged_at, self._logged_share = now, share
            self._console.print(f"{self._title}: {int(100 * share)} % after {now - self._started:,.0f} s")

    def following_file(self, reading_share: float) -> Callable[[Literal["bytes", "rows"], int, int], None]:
        """An `on_progress` for `read_batches`. `reading_share` is the part of the work before the first batch."""

        def on_progress(stage: Literal["bytes", "rows"], done: int, total: int) -> None:
            part = done / total if total else 1.0
            self.show(part * reading_share if stage == "bytes" else reading_share + part * (1 - reading_share))

        return on_progress

    def _draw(self, share: float) -> None:
        if self._bar is None:
            from rich import progress

            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeRemainingColumn(),
                console=self._console,
                transient=True,
                redirect_stdout=False,
                refresh_per_second=4,
            )
            self._bar.add_task(self._title, total=1.0)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=share)
