from __future__ import annotations

import typer

from ..options import DEFAULT_CONFIG, ConfigOption, FleetOption
from ..serving import serve

app = typer.Typer()


@app.command()
def run(config: ConfigOption = DEFAULT_CONFIG, fleet: FleetOption = None) -> None:
    """Run the service: readings in over MQTT; forecasts, alarms and the console out."""
    from ...core.config import load_config
    from ...processors.fleet_file import load_fleet
    from ...service.service import Service

    settings = load_config(config)
    serve(settings, lambda _: Service(settings, load_fleet(settings, fleet)))
