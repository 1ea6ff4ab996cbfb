"""A thread for work that goes on beside the engine."""

from __future__ import annotations

import threading
from typing import Self


class BackgroundThread(threading.Thread):
    """It runs while its `with` block lasts. Its `run` must return soon after `_stopping` is set."""

    def __init__(self, name: str) -> None:
        super().__init__(name=name, daemon=True)
        self._stopping = threading.Event()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self.join()
