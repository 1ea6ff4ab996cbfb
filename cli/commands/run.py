from __future__ import annotations

from typing import TYPE_CHECKING

import typer

from ...core.errors import InputError, NotFoundError, WearlineError
from ..options import DEFAULT_CONFIG, ConfigOption, FleetOption
from ..serving import serve

if TYPE_CHECKING:
    from ...core.config import Config

app = typer.Typer()


@app.command()
def run(config: ConfigOption = DEFAULT_CONFIG, fleet: FleetOption = None) -> None:
    """Run the service: readings in over MQTT; forecasts, alarms and the console out.

    In an empty folder it starts too, and the console opens on the set-up.
    """
    from ...processors.fleets.model_file import load_fleet
    from ...service.service import Service
    from ...service.setup.file import ConfigFile

    # A mistyped --config must not start a service that refuses every reading.
    file = ConfigFile(config, fleet, may_be_missing=config.name == DEFAULT_CONFIG.name and config.parent.is_dir())
    settings = file.config()
    if not settings.types and _has_assets(settings):
        raise InputError(
            f"The store in {settings.storage.path} holds assets, but {config} is missing or has no types. Their "
            "readings would be refused. Put the configuration back, or move the store away to start afresh."
        )
    serve(settings, lambda _: Service(settings, load_fleet(settings, fleet), file=file))


def _has_assets(config: Config) -> bool:
    from ...storage.reader import StoreReader

    try:
        with StoreReader(config.storage) as reader:
            return bool(reader.assets())
    except WearlineError as error:
        return not isinstance(error, NotFoundError)  # A store that needs an upgrade has been in use.
