"""What the long-running commands share: their log, and stopping on a signal."""

from __future__ import annotations

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


def log_to_stderr(level: int = logging.INFO) -> None:
    """Wearline's own log alone: other libraries log URLs, which may hold secrets."""
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logger = logging.getLogger("wearline")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(level)


@contextmanager
def stop_request() -> Iterator[threading.Event]:
    """An event that Ctrl-C and SIGTERM set."""
    stop = threading.Event()
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
