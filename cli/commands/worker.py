from __future__ import annotations

import typer

from ..options import DEFAULT_CONFIG, ConfigOption, FleetOption
from ..serving import serve

app = typer.Typer()


@app.command()
def worker(config: ConfigOption = DEFAULT_CONFIG, fleet: FleetOption = None) -> None:
    """Join a cluster: take a share of the assets, and serve the console for all of them."""
    from ...core.config import load_config
    from ...processors.fleet_file import load_fleet
    from ...service.cluster.worker import Worker

    settings = load_config(config)
    serve(settings, lambda stop: Worker(settings, load_fleet(settings, fleet), stop))
