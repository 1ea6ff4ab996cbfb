"""What the long-running commands share: their log, the console, and stopping on a signal."""

from __future__ import annotations

import gc
import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING

from ..core.errors import WearlineError

if TYPE_CHECKING:
    from ..core.config import Config
    from ..service.station import Station

log = logging.getLogger(__name__)


def serve(config: Config, make_station: Callable[[threading.Event], AbstractContextManager[Station]]) -> None:
    """Run a service or a worker, with its console, until a signal sets the event that it is given."""
    from ..web.server import WebServer, check_access

    check_access(config.http)
    log_to_stderr()
    with stop_request() as stop, make_station(stop) as station, WebServer(station):
        log.info("The console is at http://%s", config.http.listen.local)
        gc.freeze()  # full collections over the libraries' objects would stall alarms
        gc.set_threshold(50_000)  # a batch's objects live until its commit, so looking sooner finds nothing
        while not stop.wait(0.5):
            if not station.alive:
                raise WearlineError("The engine stopped; the log above says why.")
        log.info("Stopping")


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
