"""Times the embedded store: a chart of a million readings, commits under backlog, and downsampling."""

from __future__ import annotations

import random
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from wearline.core import Forecast, Life, Measurement, Outcome, ParameterForecast, Status
from wearline.core.config.storage import InfluxConfig, StorageConfig
from wearline.core.life import LEVELS
from wearline.core.times import DAY, HOUR, SECOND
from wearline.storage.influx.channel import InfluxChannel
from wearline.storage.reader import StoreReader
from wearline.storage.store import Store
from wearline.storage.store_history import StoreHistory

START = 20_000 * DAY
READINGS = 1_000_000
ASSETS = [f"dg-{number}" for number in range(200)]


def timed(call: Callable[..., object], *arguments: object) -> tuple[float, float]:
    """Seconds on the clock, and of the processor."""
    clock, processor = time.perf_counter(), time.process_time()
    call(*arguments)
    return time.perf_counter() - clock, time.process_time() - processor


def report(name: str, runs: list[tuple[float, float]], scale: float, unit: str) -> float:
    clock, processor = (fmean(column) for column in zip(*runs, strict=True))
    print(f"{name:<46}{clock * scale:8.1f} {unit}  (processor {processor * scale:.1f})")
    return clock


def messages(step: int, assets: list[str], each: int) -> Outcome:
    outcome = Outcome()
    for number in range(step * each, (step + 1) * each):
        for asset in assets:
            moment, usage, value = START + number * SECOND, number / 10, round(random.gauss(4, 0.1), 3)
            life = Life(LEVELS).scaled(random.uniform(100, 2000))
            part = ParameterForecast("oil", Status.DEGRADING, value, value, 2.5, life, "line")
            outcome.measurements.append(Measurement(asset, "oil", moment, usage, value))
            outcome.forecasts.append(
                Forecast(
                    asset, usage, moment, Status.DEGRADING, life, "oil", "line", True,
                    health=random.random(), risk=random.random(), parameters=(part,),
                )
            )  # fmt: skip
    return outcome


def commits(config: StorageConfig) -> None:
    channel = InfluxChannel(InfluxConfig(url="http://unused.invalid"))
    prepared, large, small = [], [], []
    with Store(config) as store:
        for step in range(100):
            outcome, states = messages(step, ASSETS, 5), {asset: random.randbytes(3000) for asset in ASSETS}
            prepared.append(timed(channel.prepare, outcome))
            large.append(timed(store.commit, outcome, states, {channel.name: channel.prepare(outcome)}))
            store.outbox.done(channel.name, store.outbox.pending(channel.name, 9)[-1][0])
        for step in range(500, 700):
            small.append(timed(store.commit, messages(step, ASSETS[:1], 1), {ASSETS[0]: random.randbytes(3000)}))
    report("Commit of 1,000 messages, for each", large, 1e3, "µs")
    report("Line protocol, for each message", prepared, 1e3, "µs")
    report("Commit of one message", small, 1e3, "ms")
    print(f"{'Disk, for each message':<46}{(config.path / 'wearline.db').stat().st_size / 100_200:8.0f} bytes")


def long_series(config: StorageConfig) -> float:
    with Store(config) as store, StoreHistory(StoreReader(config)) as history:
        for first in range(0, READINGS, 50_000):
            numbers = range(first, first + 50_000)
            rows = [Measurement("dg-1", "oil", START + n * 10 * SECOND, n / 360, random.gauss(4, 0.1)) for n in numbers]
            store.commit(Outcome(rows), {})
        chart = report(
            "Chart of a million readings", [timed(history.chart, "dg-1", "oil") for _ in range(5)], 1e3, "ms"
        )
        hourly = [timed(lambda: history.windows("dg-1", "oil", HOUR, limit=10_000)) for _ in range(5)]
        report("Hourly windows of them", hourly, 1e3, "ms")
        report("One step of downsampling", [timed(store.maintain, START + 200 * DAY) for _ in range(50)], 1e3, "ms")
    return chart


if __name__ == "__main__":
    random.seed(1)
    with TemporaryDirectory() as folder:
        commits(StorageConfig(path=Path(folder, "commits")))
        if long_series(StorageConfig(path=Path(folder, "series"))) > 1:
            sys.exit("The chart missed its target of 1 s.")
