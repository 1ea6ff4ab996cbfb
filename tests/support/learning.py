"""Engines that fail by a knee, for the tests of a service that learns from its fleet."""

import json

from support.fleets import knee, unit
from support.servers import wait_until
from wearline.core import Reading
from wearline.storage.fleet_versions import version_list

ENGINES = """[types.engine]
assets = ["e*"]
learn_fleet = true
warn_within = 150
parameters.wear = {nominal = 0, limit = 1}
"""
DOZEN = (880, 910, 930, 960, 980, 1005, 1020, 1040, 1070, 1090, 1110, 1140)


def readings(asset, life, until=1.07, since=0.0, meter=0.0):
    frame = unit(life, until, course=knee)
    rows = frame[frame.usage >= since * life]
    return [Reading(asset, {"wear": wear}, meter + usage) for usage, wear in zip(rows.usage, rows.wear, strict=True)]


def failures(lives=DOZEN):
    return [reading for life in lives for reading in readings(f"e{life}", life)]


def as_messages(own):
    return [(f"wearline/readings/{one.asset}", json.dumps({"usage": one.usage, **one.values}).encode()) for one in own]


def learnt_from(backend, failed):
    """The versions, once the service has tried to learn from this many lives that ended."""

    def done():
        versions = version_list(backend.records, "engine")
        tested = versions.attempt and any(f"on {failed + more} lives" in versions.attempt.result for more in range(4))
        return versions if tested and versions.versions else None

    return wait_until(done, timeout=240)


def forecast_by(backend, asset, version):
    return wait_until(lambda: (one := backend.reader.forecast(asset)) and one.fleet_version == version and one)
