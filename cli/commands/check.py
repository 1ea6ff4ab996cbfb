from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.errors import InputError, WearlineError
from ...core.text import printable
from ..options import DEFAULT_CONFIG, ConfigOption

if TYPE_CHECKING:
    from ...core.channel import Channel
    from ...core.config import Config

app = typer.Typer()


@app.command()
def check(
    config: ConfigOption = DEFAULT_CONFIG,
    topic: Annotated[str | None, typer.Option(help="Show how a message on this topic would be read.")] = None,
    payload: Annotated[str, typer.Option(help="That message's payload, or @FILE.")] = "",
    notify: Annotated[bool, typer.Option("--notify", help="Send a test alarm to each [notify] channel.")] = False,
) -> None:
    """Validate the configuration and try its connections."""
    from pathlib import Path

    from ...core.config import load_config
    from ...ingest.decoder import Decoder
    from ...processors.fleet_file import load_fleet
    from ...processors.monitor import Monitor
    from ...web.server import check_access

    settings = load_config(config)
    Monitor(settings, load_fleet(settings))
    Decoder(settings)
    check_access(settings.http)
    if topic is not None:
        from ..report.sample import print_sample

        print_sample(settings, topic, Path(payload[1:]).read_bytes() if payload.startswith("@") else payload.encode())
        return
    if payload:
        raise InputError("--payload needs --topic.")
    typer.echo(f"ok      configuration: types {printable(', '.join(settings.types))}")
    results = [_passes(name, attempt) for name, attempt in _attempts(settings, notify)]
    if not all(results):
        raise typer.Exit(1)


def _passes(name: str, attempt: Callable[[], str]) -> bool:
    try:
        typer.echo(printable(f"ok      {name}: {attempt()}"))
    except WearlineError as error:
        typer.echo(printable(f"FAILED  {name}: {error}"))
        return False
    return True


def _attempts(config: Config, notify: bool) -> Iterator[tuple[str, Callable[[], str]]]:
    from ...notify.channels import notification_channels
    from ...storage.influx.channel import InfluxChannel

    yield "broker", partial(_try_broker, config)
    if config.influxdb:
        yield "InfluxDB", InfluxChannel(config.influxdb).probe
    for channel in notification_channels(config):
        yield channel.name, partial(_try_channel, channel, notify)


def _try_broker(config: Config) -> str:
    from ...service.broker import nats_server
    from ...service.publisher import Publisher

    if config.mqtt.url is None:
        nats_server()
        return f"the embedded one, on {config.mqtt.listen}"
    with closing(Publisher(config.mqtt)) as publisher:
        publisher.connect()
    return f"connected to {config.mqtt.broker}"


def _try_channel(channel: Channel, notify: bool) -> str:
    from ...notify.channels import send_test

    if not notify:
        return "configured; --notify sends it a test alarm"
    with closing(channel):
        send_test(channel, time.time_ns())
    return "a test alarm was sent"
