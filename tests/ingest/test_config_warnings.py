"""Nothing in a configuration is ignored silently."""

import json

import pytest

from support.payloads import NOW, TYPES, configured, restarted
from wearline.core.config import Config
from wearline.core.readings import Reject
from wearline.ingest import Decoder
from wearline.ingest.config_warnings import config_warnings, source_activity


def warned(**settings):
    return [(each.key, each.kind) for each in config_warnings(Config.model_validate({"types": TYPES} | settings))]


@pytest.mark.parametrize(
    ("source", "key"),
    [
        ({"fields": {"blowby": "bb"}}, "fields.blowby"),
        ({"fields": {"value": {"from": "v", "scale": 2}}}, "fields.value.scale"),
        ({"asset": "dg-1", "fields": {"asset": "id"}}, "fields.asset"),
        ({"asset": "dg-1", "tag": "{asset}.{parameter}"}, "tag"),
        ({"format": "senml", "timezone": "Europe/Berlin"}, "timezone"),
        ({"time_format": "%d%m%y", "date_order": "dmy"}, "date_order"),
        ({"fields": {"parameter": "id", "blow_by": "x", "coolant": "x"}}, "fields.coolant"),
    ],
)
def test_a_key_without_effect(source, key):
    assert warned(sources=[{"topic": "t"} | source]) == [(f"sources[1].{key}", "no_effect")]


def test_a_source_that_no_message_can_reach():
    topics = ["a/b", "a/+", "a/{asset}", "a/c", "wearline/mine", "#", "wearline/readings/x"]
    assert warned(sources=[{"topic": topic} for topic in topics]) == [
        ("sources[4].topic", "unreachable_source"),
        ("sources[5].topic", "unreachable_source"),
    ]


def test_sources_that_share_some_topics():
    assert warned(sources=[{"topic": "a/+/x"}, {"topic": "a/b/+"}]) == [("sources[2].topic", "unreachable_source")]


def test_assets_claimed_twice_and_types_that_claim_none():
    claims = {"big": ["dg-1", "p-?"], "all": ["dg-*", "p-*"], "one": ["dg-2"], "some": ["dg-1?"], "none": [], "own": []}
    types = {name: {"assets": assets} for name, assets in claims.items()} | {"default": {}}
    assert warned(types=types, assets={"x": {"type": "own"}}) == [
        ("types.one.assets", "claimed_twice"),
        ("types.some.assets", "claimed_twice"),
        ("types.none.assets", "claims_nothing"),
    ]


def notes(decoder, payload, count=1, topic="t"):
    items = [item for _ in range(count) for item in decoder.decode(topic, json.dumps(payload).encode(), NOW)]
    return [item.detail for item in items if isinstance(item, Reject) and item.reason == "unmatched_path"]


class TestPaths:
    def config(self, **keys):
        return configured({"topic": "t", "asset": "dg-1"} | keys)

    def test_a_slip_is_named_at_once_and_until_it_is_mended(self):
        config, mended = (self.config(fields={"blow_by": path, "coolant": "t"}) for path in ("vib.rsm", "vib.rms"))
        decoder = Decoder(config)
        assert notes(decoder, {"vib": {"rms": 1, "peak": 2}, "t": 80}, 3) == [
            "sources[1].fields.blow_by: no message has held 'vib.rsm'. Did you mean 'vib.rms'?"
        ]
        states = decoder.take_changes().items()
        assert [each.key for each in config_warnings(config, states)] == ["sources[1].fields.blow_by"]
        assert config_warnings(mended, states) == []
        assert [(each.heard, each.unused) for each in source_activity(mended, states)] == [(True, ["vib.peak"])]

    def test_a_value_that_comes_seldom_gets_time_and_is_remembered(self):
        config = self.config(fields={"blow_by": "gas", "coolant": "t"})
        decoder = Decoder(config)
        assert [len(notes(decoder, {"t": 80}, count)) for count in (24, 1, 224, 1)] == [0, 1, 0, 1]
        notes(decoder, {"gas": 31})
        assert notes(restarted(decoder, config), {"t": 80}, 3000) == []

    @pytest.mark.parametrize(
        ("keys", "payload", "words"),
        [
            ({"fields": {"coolant": "t"}}, {"t": 80, "Blow-By": 31}, "'Blow-By'"),
            ({"fields": {"parameter": "id", "blow_by": "Gsa"}}, {"id": "Gas", "value": 1}, "Did you mean 'Gas'"),
            ({"tag": "A.{n}.{parameter}"}, {"A.1.blow_by": 1, "B.2.blow_by": 2}, "'B.2.blow_by' does not fit"),
            ({"fields": {"blow_by": "H.dg-1.bb"}}, {"H.dg-1.bb": 1, "H.dg-2.bb": 2}, "also hold 'H.dg-2.bb'"),
            (
                {"records": "d.dg-1", "fields": {"blow_by": "bb"}},
                {"d": {"dg-1": [{"bb": 1}], "dg-2": [{"bb": 2}]}},
                "also hold 'd.dg-2'",
            ),
        ],
    )
    def test_other_ways_to_miss_a_value(self, keys, payload, words):
        (note,) = notes(Decoder(self.config(**keys)), payload, 2)
        assert words in note

    def test_a_parameter_in_the_topic(self):
        decoder = Decoder(self.config(topic="t/{parameter}", fields={"blow_by": "blow-gas"}))
        assert "Did you mean 'blowgas'" in notes(decoder, 31, topic="t/blowgas")[0]
