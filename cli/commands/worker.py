from __future__ import annotations

import typer

from ..options import DEFAULT_CONFIG, ConfigOption, FleetOption
from ..serving import serve

app = typer.Typer()


@app.command()
def worker(config: ConfigOption = DEFAULT_CONFIG, fleet: FleetOption = None) -> None:
    """Join a cluster: take a share of the assets, and serve the console for all of them."""
    from ...processors.fleets.model_file import load_fleet
    from ...service.cluster.worker import Worker
    from ...service.setup.file import ConfigFile

    file = ConfigFile(config, fleet)
    settings = file.config(needs_types=True)
    serve(settings, lambda stop: Worker(settings, load_fleet(settings, fleet), stop, file=file))
