import json

import pytest

from wearline.ingest.guessing.messages import guess_message, likely_usage

MS = 1_790_000_000_000


@pytest.mark.parametrize(
    ("topic", "payload", "source", "assets", "values"),
    [
        ("plant/pump-7/vib", 2.5, {"topic": "plant/{asset}/vib", "parameter": "vib"}, ["pump-7"], {"vib": 2.5}),
        ("hall/boiler/temp", {"value": 80}, {"asset": "boiler", "parameter": "temp"}, ["boiler"], {"temp": 80}),
        ("tele/compressor/SENSOR", {"Time": "2026-03-01T08:00:00", "A": {"t": 4}}, {}, ["compressor"], {"A.t": 4}),
        ("gw/3/up", {"deviceId": "fan-2", "rms": 1}, {"fields": {"asset": "deviceId"}}, ["fan-2"], {"rms": 1}),
        ("data", {"asset": "a", "time": MS, "x": "1.5"}, {"topic": "data"}, ["a"], {"x": 1.5}),
        ("kep", {"values": [{"id": "H.dg1.P", "v": 4, "q": True, "t": MS}]}, {"format": "kepware"}, ["dg1"], {"P": 4}),
        ("tb", {"D1": [{"ts": MS, "values": {"a": 1}}]}, {"format": "thingsboard"}, ["D1"], {"a": 1}),
        (
            "ie/d/j/dp/r/P1/all",
            {"vals": [{"id": "7", "qc": 3, "val": 4}]},
            {"format": "siemens_edge"},
            ["P1"],
            {"7": 4},
        ),
        ("s/p1", {"vib": {"value": 2, "unit": "mm/s"}}, {"topic": "s/{asset}"}, ["p1"], {"vib.value": 2}),
        ("s", {"device": "p1", "data": [{"name": "vib", "value": 2}]}, {"records": "data"}, ["p1"], {"vib": 2}),
        ("s/p1", {"data": [{"id": "a1", "value": 2}, {"id": "b2", "value": 3}]}, {}, ["p1"], {"a1": 2, "b2": 3}),
        ("s/x", [{"bn": "dev1:", "n": "t", "v": 1}], {"format": "senml"}, ["dev1"], {"t": 1}),
        ("telegraf/m1", b"m,host=a x=1,y=2", {"format": "line", "topic": "telegraf/{asset}"}, ["m1"], {"x": 1, "y": 2}),
    ],
)
def test_a_sample_gives_a_source_that_reads_it(topic, payload, source, assets, values):
    guess = guess_message(topic, payload if isinstance(payload, bytes) else json.dumps(payload).encode())
    assert (guess.source | source, guess.assets, guess.values) == (guess.source, assets, values)


@pytest.mark.parametrize("payload", [b"online", b"\xff\x00", b"{}", b"[]", b"[[1]]", b'{"state": "fine"}', b"[" * 5000])
def test_a_sample_without_numbers_says_so(payload):
    assert "no numbers" in guess_message("a/b/{c}", payload).problem


def test_a_source_of_the_users_own_is_judged_alone():
    assert "does not match" in guess_message("a/1", b"4", {"topic": "b/{asset}", "parameter": "x"}).problem
    assert "whole level" in guess_message("a/1", b"4", {"topic": "a#"}).problem


def test_the_meter_is_found_by_its_name():
    assert likely_usage({"temp": 60, "engine.runHours": 1200, "uptime": 5}) == "engine.runHours"
    assert likely_usage({"temp": 60, "uptime": 5}) is None
