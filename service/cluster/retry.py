"""Trying a call to the servers again while they can't answer, as during an election."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from math import inf
from typing import TypeVar

from ...core.errors import UnavailableError

T = TypeVar("T")
ELECTION = 12.0  # Seconds. The servers elect a new leader 4 to 9 s after they lose one.
_PAUSE = 0.1


def retry(
    attempt: Callable[[], T],
    *,
    timeout: float = inf,
    stop: threading.Event | None = None,
    on_failure: Callable[[UnavailableError], None] | None = None,
) -> T:
    """Return the first result. After `timeout` seconds, or once `stop` is set, raise the last `UnavailableError`."""
    deadline, stop = time.monotonic() + timeout, stop or threading.Event()
    while True:
        try:
            return attempt()
        except UnavailableError as error:
            if on_failure:
                on_failure(error)
            if time.monotonic() > deadline or stop.wait(_PAUSE):
                raise
