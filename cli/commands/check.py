from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.errors import InputError, WearlineError
from ...core.limits import PAYLOAD_BYTES
from ...core.text import printable
from ..options import DEFAULT_CONFIG, ConfigOption

if TYPE_CHECKING:
    from ...core.channel import Channel
    from ...core.config import Config
    from ...core.config.cluster import ClusterConfig

app = typer.Typer()


@app.command()
def check(
    config: ConfigOption = DEFAULT_CONFIG,
    topic: Annotated[list[str] | None, typer.Option(help="Show how a message on this topic would be read.")] = None,
    payload: Annotated[
        list[str] | None, typer.Option(help="Its payload, or @FILE. Repeat both for a series, such as birth and data.")
    ] = None,
    notify: Annotated[bool, typer.Option("--notify", help="Send a test alarm to each [notify] channel.")] = False,
) -> None:
    """Validate the configuration and try its connections, or show how a message would be read."""
    from ...core.config import load_config
    from ...ingest.decoder import Decoder
    from ...processors.fleets.model_file import load_fleet
    from ...processors.monitor import Monitor
    from ...web.server import check_access
    from ..report.config_warnings import warning_lines

    settings = load_config(config)
    Monitor(settings, load_fleet(settings))
    Decoder(settings)
    check_access(settings.http)
    if topic or payload:
        from ..report.decoded_messages import print_decoded

        if not topic or not payload or len(topic) != len(payload):
            raise InputError("Give one --payload for each --topic.")
        print_decoded(settings, list(zip(topic, map(_payload_bytes, payload), strict=True)))
        return
    typer.echo(f"ok      configuration: types {printable(', '.join(settings.types))}")
    for line in warning_lines(settings):
        typer.echo(f"WARNING {line}")
    results = [_passes(name, attempt) for name, attempt in _attempts(settings, notify)]
    if not all(results):
        raise typer.Exit(1)


def _payload_bytes(payload: str) -> bytes:
    if not payload.startswith("@"):
        return os.fsencode(payload)
    with Path(payload[1:]).open("rb") as file:
        data = file.read(PAYLOAD_BYTES + 1)
    if len(data) > PAYLOAD_BYTES:
        raise InputError(f"{payload[1:]} is larger than a payload may be: {PAYLOAD_BYTES:,} bytes.")
    return data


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

    if config.cluster:
        yield "cluster", partial(_try_cluster, config.cluster)
        if config.cluster.mqtt:
            yield "sensors' permissions", partial(_sensor_subjects, config, config.cluster)
    yield "broker", partial(_try_broker, config)
    if config.influxdb:
        yield "InfluxDB", InfluxChannel(config.influxdb).probe
    for channel in notification_channels(config):
        yield channel.name, partial(_try_channel, channel, notify)


def _try_broker(config: Config) -> str:
    from ...service.broker import nats_server
    from ...service.publisher import Publisher
    from ...service.sender import shares_connection
    from ...storage.database import is_in_use

    if config.brokers[0].url is None:
        nats_server()
        return f"the embedded one, on {config.mqtt.listen}"
    if shares_connection(config) and is_in_use(config.storage.path):
        return "not tried, since the running service holds the only connection. Its System page shows the state"
    for broker in config.brokers:
        with closing(Publisher(broker, as_service=shares_connection(config))) as publisher:
            publisher.connect()
    return f"connected to {', '.join(str(broker.broker) for broker in config.brokers)}"


def _try_cluster(config: ClusterConfig) -> str:
    from ...service.cluster.link import Link

    with Link(config) as link:
        link.api("INFO")
        version = link.client.connected_server_version
        return f"JetStream answers, on NATS {version.major}.{version.minor}.{version.patch}"


def _sensor_subjects(config: Config, cluster: ClusterConfig) -> str:
    from ...ingest.decoder import Decoder
    from ...service.cluster.partitioning import Partitioning

    subjects = Partitioning(config, cluster.partitions, Decoder(config).topics).subjects()
    return f"not tried. The servers must let sensors publish to {', '.join(subjects)}"


def _try_channel(channel: Channel, notify: bool) -> str:
    from ...notify.channels import send_test

    if not notify:
        return "configured; --notify sends it a test alarm"
    with closing(channel):
        send_test(channel, time.time_ns())
    return "a test alarm was sent"
