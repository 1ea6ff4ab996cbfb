"""Stores and fleet models that earlier releases wrote still work. `support.stored_samples` made them."""

import json
import lzma
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from support.cli import wearline
from support.payloads import spb
from support.stored_samples import END, OVERHAUL, contents
from wearline.core import Reading, load_config
from wearline.core.times import DAY, HOUR
from wearline.ingest import Decoder
from wearline.notify.channels import notification_channels
from wearline.notify.mqtt import MqttAlarms
from wearline.processors import Monitor, load_fleet
from wearline.service.loop import SUBSCRIPTIONS
from wearline.service.redelivery import REDELIVERY_LOG, RedeliveryFilter
from wearline.storage.codec import unpack
from wearline.storage.influx.channel import InfluxChannel
from wearline.storage.reader import StoreReader
from wearline.storage.store import Store


@pytest.fixture(params=sorted(Path(__file__).parent.glob("*/wearline.toml")), ids=lambda path: path.parent.name)
def sample(request, tmp_path):
    for packed in request.param.parent.glob("*.xz"):
        (tmp_path / packed.stem).write_bytes(lzma.decompress(packed.read_bytes()))
    file = shutil.copy(request.param, tmp_path)
    assert wearline("restore", tmp_path / "backup.db", "--config", file).exit_code == 0
    config = load_config(file)
    with Store(config.storage) as store:
        yield SimpleNamespace(config=config, store=store, contents=json.loads((tmp_path / "contents.json").read_text()))


def test_history_reads_as_it_did(sample):
    now = contents(sample.config)
    for kind, rows in sample.contents.items():
        assert rows
        assert [{key: new[key] for key in old} for old, new in zip(rows, now[kind], strict=True)] == rows


def test_the_fleet_model_keeps_all_its_parts(sample):
    model = load_fleet(sample.config).types["diesel"]
    assert model.health and model.hazard and model.conditions
    assert 1000 < model.parameters["blow_by"].typical_life < 4500


def test_an_asset_carries_on_from_its_state(sample):
    restored, relearnt = (Monitor(sample.config, load_fleet(sample.config)) for _ in range(2))
    assert all(restored.restore(asset, state) for asset, state in sample.store.states("dg-"))
    assert [alarm.id for alarm in restored.alarms()] == [alarm["id"] for alarm in sample.contents["open_alarms"]]
    with StoreReader(sample.config.storage) as reader:
        past = list(reader.readings("dg-04"))
    for reading in past:
        relearnt.observe(reading)
    late = Reading("dg-04", past[-2].values, past[-2].usage + 5, past[-2].time + 5 * HOUR)  # goes back to a checkpoint
    for reading in (late, Reading("dg-04", past[-1].values, past[-1].usage + 5, END + 5 * HOUR)):
        carried_on, afresh = (monitor.observe(reading).forecast for monitor in (restored, relearnt))
        assert (carried_on.status, carried_on.model) == ("degrading", afresh.model)
        assert carried_on.rul == pytest.approx(afresh.rul, rel=0.05)
    assert "unshelved" in [step.change for step in restored.tick(END + DAY).transitions]


def test_messages_are_still_known(sample):
    decoder = Decoder(sample.config)
    for key, state in sample.store.states("\0"):
        decoder.restore(key, state)
    assert decoder.decode(OVERHAUL.topic, OVERHAUL.payload, END + DAY) == []
    (by_alias,) = decoder.decode("spBv1.0/plant/NDATA/dg-07", spb(1, {2: 1, 13: 32.0}), END + DAY)
    assert by_alias.values == {"blow_by": 32.0}
    assert (
        RedeliveryFilter(dict(sample.store.states(REDELIVERY_LOG)).values()).new_messages([replace(OVERHAUL, dup=True)])
        == []
    )
    assert "spBv1.0/#" in unpack(dict(sample.store.states(SUBSCRIPTIONS))[SUBSCRIPTIONS], list[str])


def test_the_outbox_can_be_delivered(sample, influxdb):
    def waiting(channel):
        return [payload for _, payload in sample.store.outbox.pending(channel.name, 100)]

    ids, published = [step["id"] for step in sample.contents["journal"]], []
    mqtt = MqttAlarms(SimpleNamespace(publish=published.extend), embedded=True)
    mqtt.deliver(waiting(mqtt))
    assert [json.loads(payload)["id"] for _, payload in published] == ids
    (webhook,) = notification_channels(sample.config)
    assert [webhook.read(payload)["id"] for payload in waiting(webhook)] == ids
    points = InfluxChannel(sample.config.influxdb.model_copy(update={"url": influxdb.url}))
    assert points.deliver(waiting(points)) == []
    assert [row["change"] for row in influxdb.query("SELECT change FROM alarm")] == ["shelved"]
