from __future__ import annotations

import csv
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from ...core.readings import Reading
from ...core.times import SECOND, to_iso
from .. import simulator
from ..options import DEFAULT_CONFIG, ConfigOption

app = typer.Typer()


@app.command()
def simulate(
    config: ConfigOption = DEFAULT_CONFIG,
    out: Annotated[Path | None, typer.Option(help="Write this CSV file, and publish nothing.")] = None,
    engines: Annotated[int, typer.Option(min=1, max=100_000, help="How many engines.")] = 6,
    hours: Annotated[int, typer.Option(min=0, max=100_000, help="Running hours, with a reading every ten.")] = 3000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same values.")] = 1,
    rate: Annotated[float, typer.Option(min=0, help="Messages a second; 0 is as fast as the broker takes them.")] = 0,
) -> None:
    """Simulate a diesel fleet, and publish its readings over MQTT or write them as CSV."""
    readings = simulator.simulate(engines, hours, seed, end=int(time.time()) * SECOND)
    if out:
        _write(readings, out)
    else:
        _publish(readings, config, rate)
    typer.echo(f"Simulated {engines} engines for {hours:,} hours.", err=True)


def _write(readings: Iterable[Reading], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(("asset", "time", "usage", *simulator.COLUMNS))
        writer.writerows((r.asset, to_iso(r.time or 0), r.usage, *r.values.values()) for r in readings)


def _publish(readings: Iterable[Reading], config: Path, rate: float) -> None:
    from contextlib import closing

    from ...core.config import load_config
    from ...service.sender import BrokerSender

    messages = map(simulator.as_message, readings)
    with closing(BrokerSender(load_config(config))) as publisher:
        if not rate:
            publisher.publish(messages)
            return
        start = time.monotonic()
        for sent, message in enumerate(messages):
            time.sleep(max(start + sent / rate - time.monotonic(), 0))
            publisher.publish([message])
