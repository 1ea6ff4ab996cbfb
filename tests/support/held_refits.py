"""A refit that lasts as long as a test wants, and what must go on meanwhile."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.long_records import record
from support.pipeline import listening, publish
from support.servers import wait_until
from wearline.core.times import SECOND
from wearline.processors import Monitor
from wearline.processors.refitting import Refit


def hold_refits(monkeypatch):
    """Each refit pauses after its first step, over and over, until the second event is set."""
    begun, released, steps = threading.Event(), threading.Event(), Refit.steps

    def held(self, *arguments):
        for step in steps(self, *arguments):
            begun.set()
            yield step
            while not released.is_set():
                yield time.sleep(0.002)

    monkeypatch.setattr(Refit, "steps", held)
    return begun, released


def recent_record(asset, rows):
    """It ends a minute ago."""
    batch = record(1, rows=rows, asset=asset, step=60 * SECOND)
    batch.time[:] += (time.time_ns() - batch.time[-1]) // SECOND * SECOND - 60 * SECOND
    return batch


def send(config, readings):
    bodies = [(one.asset, {**one.values, "usage": one.usage, "time": one.time // SECOND}) for one in readings]
    publish(config, [(f"wearline/readings/{asset}", json.dumps(body).encode()) for asset, body in bodies])


def check_that_nothing_waits(backend, monkeypatch, start_refit, batch, live_from):
    """`start_refit` has the batch's asset refitted, whose readings from `live_from` on then arrive meanwhile."""
    config, reader = backend.config, backend.reader
    begun, released = hold_refits(monkeypatch)
    failing = recent_record("other", 20)
    failing.values["wear"][-4:] = 11, 11.5, 12, 12.5
    with listening(config, "wearline/alarms/#") as alarms, ThreadPoolExecutor(1) as pool:
        try:
            refit = pool.submit(start_refit)
            wait_until(lambda: begun.is_set() or refit.done())
            send(config, [*batch[live_from:], *failing])
            wait_until(lambda: any((one["asset"], one["kind"]) == ("other", "limit_exceeded") for one in alarms))
            wait_until(lambda: any(one.time == batch.time[-1] for one in reader.readings(batch.asset)))
            assert begun.is_set() and reader.state("\0refit/" + batch.asset)
        finally:
            released.set()
        refit.result()
    wait_until(lambda: not reader.state("\0refit/" + batch.asset))
    expected = Monitor(backend.config).refit(batch.asset, reader.readings(batch.asset), now=0).forecast
    found = reader.forecast(batch.asset)
    assert [one.count for one in found.parameters] == [one.count for one in expected.parameters]
    assert min(one.count for one in found.parameters) > len(batch) - 10
    assert (found.usage, found.rul_low) == pytest.approx((expected.usage, expected.rul_low))
