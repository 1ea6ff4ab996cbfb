"""Rules of RFC 8428, InfluxDB's line protocol reference and Sparkplug 3.0 that ordinary messages don't show."""

import json
import zlib

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from pydantic import ValidationError

from support.payloads import LINE, NOW, SENML, SPARKPLUG, brief, configured, decode, restarted, spb, wire
from support.pipeline import configure, publish, serving
from support.servers import Mosquitto, wait_until
from wearline.core.config import Config
from wearline.core.readings import Reading
from wearline.core.times import SECOND
from wearline.ingest import Decoder
from wearline.ingest.conversion import unit_factors


class TestSenml:
    @pytest.mark.parametrize("cut", range(len("urn:dev:dg-1:oil_pressure") + 1))
    def test_only_the_joined_name_counts(self, cut):
        name = "urn:dev:dg-1:oil_pressure"
        items = decode("senml", [{"bn": name[:cut], "n": name[cut:], "v": 4}], SENML)
        assert items == [Reading("urn:dev:dg-1", {"oil_pressure": 4})]

    def test_a_mapped_name_may_be_a_path(self):
        source = SENML | {"fields": {"coolant": "3303/0/5700"}}
        pack = [{"bn": "dg-1/3303/0/", "n": "5700", "v": 80}, {"n": "5701", "vs": "Cel"}]
        assert decode("senml", pack, source) == [Reading("dg-1", {"coolant": 80})]

    @pytest.mark.parametrize(
        ("unit", "record", "expected"),
        [("%", {"u": "%", "v": 0.45}, 45), ("%", {"u": "/", "v": 0.45}, 45), ("%", {"u": "/100", "v": 45}, 45),
         ("%", {"u": "%RH", "v": 45}, 45), ("ppm", {"u": "/1000", "v": 2}, 2000), ("pF", {"u": "F", "v": 2e-12}, 2),
         ("kWh", {"u": "W", "s": 7.2e6}, 2), ("L", {"u": "m3/s", "bs": 1, "s": 1}, 2000),
         ("h", {"u": "/", "bs": 3600}, 1),
         ("", {"bv": 0.1, "v": 0.2}, 0.3), ("", {"bv": 7}, 7), ("g", {"u": "m/s2", "v": 9.80665}, 1)],
    )  # fmt: skip
    def test_values_sums_and_units(self, unit, record, expected):
        config = Config.model_validate(
            {"types": {"default": {"parameters": {"x": {"unit": unit}}}}, "sources": [SENML]}
        )
        payload = json.dumps([{"n": "a:x"} | record]).encode()
        assert brief(Decoder(config).decode("senml", payload, NOW)) == [{"x": expected}]

    def test_a_data_value_is_not_the_base_value(self):
        pack = [{"bn": "dg-1:", "bv": 40, "n": "blow_by", "v": 1}, {"n": "coolant", "vd": "aGk"}]
        assert brief(decode("senml", pack, SENML)) == [{"blow_by": 41}]

    @pytest.mark.parametrize("second", [{"bver": 5, "v": 1}, {"v": 1, "vb": True}])
    def test_one_version_and_one_value(self, second):
        assert brief(decode("senml", [{"bn": "dg-1:blow_by", "v": 1}, second], SENML)) == ["malformed"]


@pytest.mark.parametrize(
    ("given", "wanted", "scale"),
    [("BAR", "kPa", 100), ("psig", "PSI", 1), ("кгс/см²", "bar", 0.980665), ("МПа", "бар", 10), ("mPa", "MPa", 1e-9),
     ("L/MIN", "l/h", 60), ("Hours", "min", 60), ("H", "min", 60), ("mils", "mm", 0.0254), ("1/s", "RPM", 60)],
)  # fmt: skip
def test_instruments_spellings(given, wanted, scale):
    assert unit_factors(given, wanted) == pytest.approx((scale, 0), abs=0)


class TestLineProtocol:
    SOURCE = LINE | {"fields": {"blow_by": "bb"}}

    def test_a_string_may_span_lines_and_hides_no_point(self):
        payload = b'e,asset=dg-1 log="a\ne,asset=dg-2 bb=9\n",bb=1\ne,asset=dg-1 bb=2'
        assert brief(decode("line", payload, self.SOURCE)) == [{"blow_by": 1}, {"blow_by": 2}]

    def test_an_unclosed_quote_costs_its_own_line(self):
        payload = b'# a="\ne,asset=dg-1 log="a\ne,asset=dg-1 bb=1,log="b"\ne,asset=dg-1 bb=2'
        assert brief(decode("line", payload, self.SOURCE)) == ["malformed", {"blow_by": 1}, {"blow_by": 2}]

    @pytest.mark.parametrize("name", ['"dg"', r"d\g", "Насос", "a#b"])
    def test_quotes_and_lone_backslashes_are_part_of_a_tag(self, name):
        assert decode("line", f"e,asset={name} bb=-1.5E+1".encode(), self.SOURCE) == [Reading(name, {"blow_by": -15})]


KILOPASCALS = wire((1, "engUnit"), (2, wire((1, 12), (8, "kPa"))))
PRESSURE = {1: "oil_pressure", 2: 1, 4: 10, 9: KILOPASCALS, 13: 410.0}
ASKING = SPARKPLUG | {"request_rebirth": True}


def rebirth(now):
    milliseconds = now // 10**6
    request = wire((1, milliseconds), (2, wire((1, "Node Control/Rebirth"), (3, milliseconds), (4, 11), (14, 1))))
    return [("spBv1.0/plant/NCMD/edge", request)]


class Node:
    def __init__(self, source, born=True):
        self.decoder = Decoder(configured(source))
        if born:
            self.send("NBIRTH", 0, {1: "bdSeq", 11: 0})
            self.send("DBIRTH", 1, PRESSURE)

    def send(self, kind, sequence, *metrics, at=NOW):
        topic = f"spBv1.0/plant/{kind}/edge" + "/dg-1" * (kind[0] == "D")
        return brief(self.decoder.decode(topic, spb(sequence, *metrics), at))


class TestSparkplug:
    @pytest.mark.parametrize(
        ("metric", "expected"),
        [({4: 1, 10: 251}, -5), ({4: 3, 10: 2**64 - 5}, -5), ({4: 4, 11: 2**64 - 5}, -5), ({4: 5, 10: 251}, 251),
         ({4: 7, 10: 2**32 - 5}, 2**32 - 5), ({4: 7, 11: 7}, 7), ({4: 3, 10: 0}, 0), ({4: 12, 15: "81.5"}, 81.5)],
    )  # fmt: skip
    def test_data_types(self, metric, expected):
        assert Node(SPARKPLUG).send("DDATA", 2, {1: "coolant"} | metric) == [{"coolant": expected}]

    @pytest.mark.parametrize(
        ("metric", "reason"),
        [({1: "coolant", 10: 2**32 - 5}, "sparkplug"), ({1: "coolant", 4: 31, 16: bytes(8)}, "not_a_number"),
         ({1: "x" * 201, 13: 1.0}, "too_large")],
    )  # fmt: skip
    def test_what_cannot_be_read_is_listed(self, metric, reason):
        assert Node(SPARKPLUG).send("DDATA", 2, metric) == [reason]

    def test_a_named_metric_keeps_its_unit_when_a_birth_is_missed(self):
        node = Node(SPARKPLUG)
        node.send("DDEATH", 2)
        node.send("NDEATH", 0, {1: "bdSeq", 11: 0})
        assert node.send("DDATA", 5, {1: "oil_pressure", 13: 400.0}) == [{"oil_pressure": 4}]

    def test_a_body_cut_short_is_refused(self):
        payload = wire((4, "SPBV1.0_COMPRESSED"), (5, zlib.compress(spb(0, PRESSURE))[:-4]))
        assert brief(decode("spBv1.0/plant/NDATA/dg-1", payload, SPARKPLUG)) == ["malformed"]


class TestRebirth:
    def test_nothing_is_sent_unless_configured(self):
        node = Node(SPARKPLUG, born=False)
        assert node.send("DDATA", 9, {2: 1, 13: 1.0}, {2: 2, 13: 1.0}) == ["sparkplug"]
        assert node.decoder.take_requests(NOW + 99 * SECOND) == []
        with pytest.raises(ValidationError, match="request_rebirth"):
            configured(LINE | {"request_rebirth": True})

    def test_an_unknown_node_is_asked_once_a_minute_until_it_answers(self):
        node, asked = Node(ASKING, born=False), []
        for second in range(130):
            now = NOW + second * SECOND
            assert node.send("DDATA", second, {1: "oil_pressure", 13: 410.0}, at=now) == ["sparkplug"]
            asked += node.decoder.take_requests(now)
        assert asked == rebirth(NOW) + rebirth(NOW + 60 * SECOND) + rebirth(NOW + 120 * SECOND)
        node.send("NBIRTH", 0)
        assert node.send("DBIRTH", 1, PRESSURE) == [{"oil_pressure": 4.1}]
        assert node.decoder.take_requests(NOW + 999 * SECOND) == []

    def test_swapped_messages_are_one_gap_and_need_no_rebirth(self):
        node = Node(ASKING)
        assert [node.send("DDATA", sequence) for sequence in (3, 2, 4)] == [["sequence_gap"], [], []]
        assert node.decoder.take_requests(NOW + 9 * SECOND) == []

    def test_a_gap_that_stays_open_is_asked_about_after_the_reorder_timeout(self):
        node = Node(ASKING)
        node.send("DDATA", 3)
        assert node.decoder.take_requests(NOW + SECOND) == []
        assert node.decoder.take_requests(NOW + 2 * SECOND) == rebirth(NOW + 2 * SECOND)

    def test_a_restart_forgets_no_need_and_a_dead_node_is_not_asked(self):
        node = Node(ASKING)
        node.send("DDATA", 2, {2: 77, 13: 1.0})
        node.decoder = restarted(node.decoder, configured(ASKING))
        node.send("DDATA", 3)
        assert node.decoder.take_requests(NOW) == rebirth(NOW)
        node.send("DDATA", 4)
        node.send("NDEATH", 0, {1: "bdSeq", 11: 0})
        assert node.decoder.take_requests(NOW + 99 * SECOND) == []

    def test_a_plant_is_asked_ten_nodes_a_second(self):
        decoder = Decoder(configured(ASKING))
        for node in range(25):
            decoder.decode(f"spBv1.0/plant/NDATA/{node}", spb(5), NOW)
        assert [len(decoder.take_requests(NOW + half * SECOND // 2)) for half in range(5)] == [10, 0, 10, 0, 5]

    @pytest.mark.parametrize("embedded", [True, False])
    def test_a_service_started_after_the_node_learns_its_aliases(self, tmp_path, embedded):
        source = '[[sources]]\ntopic = "spBv1.0/#"\nformat = "sparkplug"\nrequest_rebirth = true\n'
        types = source + '[types.default.parameters.oil_pressure]\nunit = "bar"'
        node, heard = Client(CallbackAPIVersion.VERSION2), []
        node.on_connect = lambda *_: node.subscribe("spBv1.0/plant/NCMD/edge", 1)
        node.on_subscribe = lambda *_: node.publish("spBv1.0/plant/DDATA/edge/dg-1", spb(9, {2: 1, 13: 420.0}))
        node.on_message = lambda _client, _data, message: heard.append((message.qos, message.retain))
        with Mosquitto(tmp_path / "broker") as broker:
            config = configure(tmp_path, broker=None if embedded else broker, types=types)
            with serving(config) as service:
                node.connect(*config.mqtt.broker)
                wait_until(lambda: node.loop(0.1) or heard)
                node.disconnect()
                births = ("spBv1.0/plant/NBIRTH/edge", spb(0)), ("spBv1.0/plant/DBIRTH/edge/dg-1", spb(1, PRESSURE))
                publish(config, births)
                wait_until(lambda: service.status().counts["readings"])
                assert (heard, [each.values for each in service.reader.readings("dg-1")]) == (
                    [(0, False)],
                    [{"oil_pressure": 4.1}],
                )
