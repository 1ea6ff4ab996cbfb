"""A whole service on loopback, with its HTTP listener."""

import time
from contextlib import contextmanager
from types import SimpleNamespace

import httpx

from support.servers import free_port, wait_until
from wearline.core import Config, Reading
from wearline.core.times import HOUR
from wearline.service.service import Service
from wearline.web.server import WebServer


def pump_config(folder, **http):
    pressure = {"unit": "bar", "nominal": 4.5, "limit": 2.5}
    return Config.model_validate(
        {
            "mqtt": {"listen": f"127.0.0.1:{free_port()}"},
            "http": {"listen": f"127.0.0.1:{free_port()}", **http},
            "storage": {"path": folder / "data"},
            "types": {"default": {"warn_within": 100, "parameters": {"pressure": pressure}}},
        }
    )


def wearing(asset, count, life=400):
    """Hourly readings, 10 h of usage apart, of a pressure that meets its limit at `life`."""
    start = (time.time_ns() // HOUR - count) * HOUR
    return [
        Reading(asset, {"pressure": 4.5 - 20 * step / life + 0.01 * (-1) ** step}, 10.0 * step, start + step * HOUR)
        for step in range(count)
    ]


@contextmanager
def serving(config, **options):
    with (
        Service(config, **options) as service,
        WebServer(service) as server,
        httpx.Client(base_url=server.url, trust_env=False, timeout=60) as http,
    ):
        wait_until(lambda: service.status().ready)

        def feed(*arguments, **keywords):
            readings = wearing(*arguments, **keywords)
            for reading in readings:
                service.submit(reading)
            return readings

        yield SimpleNamespace(config=config, service=service, url=server.url, http=http, feed=feed)
