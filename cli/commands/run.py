from __future__ import annotations

import gc
import logging

import typer

from ...core.errors import WearlineError
from ..options import DEFAULT_CONFIG, ConfigOption, FleetOption
from ..serving import log_to_stderr, stop_request

app = typer.Typer()
log = logging.getLogger(__name__)


@app.command()
def run(config: ConfigOption = DEFAULT_CONFIG, fleet: FleetOption = None) -> None:
    """Run the service: readings in over MQTT; forecasts, alarms and the console out."""
    from ...core.config import load_config
    from ...processors.fleet_file import load_fleet
    from ...service.service import Service
    from ...web.server import WebServer, check_access

    settings = load_config(config)
    check_access(settings.http)
    log_to_stderr()
    with stop_request() as stop, Service(settings, load_fleet(settings, fleet)) as service, WebServer(service):
        log.info("The console is at http://%s", settings.http.listen.local)
        gc.freeze()  # full collections over the libraries' objects would stall alarms
        gc.set_threshold(50_000)  # a batch's objects live until its commit, so looking sooner finds nothing
        while not stop.wait(0.5):
            if not service.alive:
                raise WearlineError("The engine stopped; the log above says why.")
        log.info("Stopping")
