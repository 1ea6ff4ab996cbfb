"""The demo: the whole service in a temporary folder, fed by the simulator through the embedded broker."""

from __future__ import annotations

import logging
import socket
import time
from contextlib import closing
from itertools import islice
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.console import Console, Group
from rich.live import Live
from rich.table import Column, Table
from rich.text import Text

from ..core.alarms import Alarm
from ..core.config.editing import rewritten
from ..core.config.loading import parse_toml
from ..core.errors import InputError
from ..core.text import amount
from ..service.publisher import Publisher
from ..service.service import Service
from ..service.setup.file import ConfigFile
from ..web.server import WebServer
from . import simulator
from .demonstration_learning import NEW_ENGINE, LearningProgress
from .serving import log_to_stderr, stop_request

_ENGINES, _HOURS, _SEED = 12, 3000, 1
_ROUNDS_A_FRAME, _FRAME = 3, 0.25
_STYLES = {"warning": "yellow", "critical": "bold red"}


def run_demo(seconds: float | None, port: int | None, broker_port: int | None) -> None:
    log_to_stderr(logging.ERROR)
    console = Console(markup=False, highlight=False)
    with stop_request() as stop, TemporaryDirectory(prefix="wearline-demo-") as folder:
        if broker_port and _free_port(broker_port) != broker_port:
            raise InputError(f"Port {broker_port} is in use. Give --broker-port another one.")
        file = _write_configuration(Path(folder), port or _free_port(8080), broker_port or _free_port(0))
        config = file.config()
        with (
            Service(config, simulated=True, file=file) as service,
            WebServer(service),
            closing(Publisher(config.mqtt)) as publisher,
            Live(console=console, auto_refresh=False) as live,
        ):
            console.print(f"A simulated fleet. The console is at http://{config.http.listen} (Ctrl-C stops).")
            console.print(f"Its broker is at mqtt://{config.mqtt.listen}.")
            deadline = time.monotonic() + (inf if seconds is None else seconds)
            readings = simulator.simulate(_ENGINES, _HOURS, _SEED, time.time_ns(), until_failure=True)
            messages = map(simulator.as_message, readings)
            announced: set[str] = set()
            learning = LearningProgress(service, _SEED)
            while not stop.wait(_FRAME) and time.monotonic() < deadline:
                if service.status().ready:
                    batch = list(islice(messages, _ENGINES * _ROUNDS_A_FRAME))
                    publisher.publish(batch or map(simulator.as_message, learning.next_readings()))
                for sentence in learning.news():
                    console.print(sentence, style="cyan")
                for alarm in service.reader.open_alarms():
                    # After this first line, the table shows the asset's alarms.
                    if alarm.active and alarm.asset not in announced:
                        announced.add(alarm.asset)
                        console.print(_headline(alarm), style=_STYLES.get(alarm.severity))
                live.update(_fleet_table(service), refresh=True)


def _write_configuration(folder: Path, port: int, broker_port: int) -> ConfigFile:
    """The demo has a real file, so that its limits can be changed in the console."""
    text, path = simulator.starter_configuration(), folder / "wearline.toml"
    settings = parse_toml(text)
    settings["http"]["listen"], settings["mqtt"]["listen"] = f"127.0.0.1:{port}", f"127.0.0.1:{broker_port}"
    settings["types"]["diesel"]["alarms"] = {"stale_after": "1d"}  # The simulation ends when it reaches the present.
    path.write_text(rewritten(text, settings), encoding="utf-8")
    return ConfigFile(path, environment={})  # The variables of a real plant must not send simulated data there.


def _free_port(wanted: int) -> int:
    try:
        with socket.create_server(("127.0.0.1", wanted)) as probe:
            return probe.getsockname()[1]
    except OSError:
        if not wanted:
            raise
        return _free_port(0)


def _headline(alarm: Alarm) -> str:
    subject = " ".join(filter(None, (alarm.asset, alarm.parameter)))
    left = f", about {amount(alarm.rul)} h left" if alarm.rul else ""
    return f"Alarm ({alarm.severity}): {subject}, {alarm.kind.replace('_', ' ')}{left}"


def _fleet_table(service: Service) -> Group:
    numbers = (Column(title, justify="right") for title in ("Hours", "Left, h", "90 % interval"))
    table = Table("Engine", "Simulated course", *numbers, "Status", "Alarm", box=None)
    latest = {forecast.asset: forecast for forecast in service.reader.latest()[1]}
    for number in (*range(_ENGINES), NEW_ENGINE):
        if forecast := latest.get(simulator.engine_name(number)):
            left, low, high = (
                amount(v) if v is not None else "-" for v in (forecast.rul, forecast.rul_low, forecast.rul_high)
            )
            bound = "" if forecast.rul_low is None else f"at least {low}"
            interval = bound if forecast.rul_high is None else f"{low} to {high}"
            table.add_row(
                forecast.asset, simulator.course_name(number), amount(forecast.usage), left,
                interval, forecast.status,
                forecast.alarm if forecast.alarm in _STYLES else "", style=_STYLES.get(forecast.alarm),
            )  # fmt: skip
    return Group(Text(), table)
