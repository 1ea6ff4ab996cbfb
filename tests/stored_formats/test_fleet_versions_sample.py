"""Records of learnt fleet models in format 1, which hold a model in format 2, still open."""

import lzma
from pathlib import Path

import pytest
from msgspec import msgpack

from support.learning import ENGINES, readings
from wearline.core import parse_config
from wearline.processors import Monitor
from wearline.service.fleet.active import fleet_in_use
from wearline.service.fleet.versions import describe_models
from wearline.storage.fleet_versions import stored_model
from wearline.storage.reader import StoreReader
from wearline.storage.records import LocalRecords
from wearline.storage.store import Store

SAMPLE = Path(__file__).with_name("fleet_versions_1.msgpack.xz")


def test_the_versions_are_listed_and_the_pinned_one_forecasts_the_knee(tmp_path):
    config = parse_config(ENGINES, folder=tmp_path)
    with Store(config.storage) as store, StoreReader(config.storage) as reader:
        records = LocalRecords(store, reader)
        for name, data in msgpack.decode(lzma.decompress(SAMPLE.read_bytes())).items():
            records.put(name, data)
        (listed,) = describe_models(records, config, ())
        assert (listed["in_use"], listed["pinned_by"], listed["versions"][0]["failed_lives"]) == (1, "ada", 4)
        assert len(stored_model(records, "engine", 1).seen) == 5
        monitor = Monitor(config, fleet_in_use(records, config, None))
    forecast = [monitor.observe(reading) for reading in readings("e-new", 1000, 0.51)][-1].forecast
    assert forecast.fleet_version == "1" and forecast.rul == pytest.approx(500, rel=0.2)
