"""Building messages, and reading what the decoder makes of them."""

import json
import struct

from wearline.core.config import Config
from wearline.core.readings import Reject
from wearline.core.times import SECOND
from wearline.ingest import Decoder

NOW = 1_800_000_000 * SECOND
SENML = {"topic": "senml", "format": "senml"}
LINE = {"topic": "line", "format": "line"}
SPARKPLUG = {"topic": "spBv1.0/#", "format": "sparkplug"}
TYPES = {
    "diesel": {
        "assets": ["dg-*"],
        "conditions": ["speed", "running"],
        "parameters": {
            "oil_pressure": {"unit": "bar", "sentinels": [255]},
            "blow_by": {"unit": "L/min"},
            "coolant": {"unit": "°C"},
        },
    }
}


def configured(*sources):
    return Config.model_validate({"types": TYPES, "sources": sources})


def decode(topic, payload, *sources):
    data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return Decoder(configured(*sources)).decode(topic, data, NOW)


def brief(items):
    return [item.reason if isinstance(item, Reject) else item.values for item in items]


def restarted(decoder, config):
    successor = Decoder(config)
    for key, data in decoder.take_changes().items():
        successor.restore(key, data)
    return successor


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def wire(*fields):
    """Protobuf by field number, so that the product's schema is checked against the specification's numbers."""
    data = b""
    for number, value in fields:
        if isinstance(value, float):
            data += varint(number << 3 | (5 if number == 12 else 1)) + struct.pack(
                "<f" if number == 12 else "<d", value
            )
        elif isinstance(value, int):
            data += varint(number << 3) + varint(value)
        else:
            body = value.encode() if isinstance(value, str) else value
            data += varint(number << 3 | 2) + varint(len(body)) + body
    return data


def spb(sequence, *metrics):
    return wire((1, 1641667732350), *((2, wire(*metric.items())) for metric in metrics), (3, sequence))


_ODD_NUMBERS = [
    "0",
    "-1",
    "1e308",
    "-1e308",
    "1e-320",
    "1e999",
    "NaN",
    "9" * 400,
    "null",
    "true",
    '"4,1"',
    '"\\ud800"',
    "[1]",
]
_ODD_KEYS = ["usage", "time", "value", "oil_pressure", "blow_by", "speed", "asset", "\\ud800", "\\u0000", "", "x" * 300]
_ODD_ASSETS = [
    "dg-1",
    "dg-2",
    "dg-\\",
    'dg-Насос №2, "north"=A',
    "dg-<img src=x>",
    "_pipeline",
    "",
    "dg-" + "x" * 300,
]


def odd_message(draw, step):
    fields = {"usage": step, "oil_pressure": 4 - step / 3000, "blow_by": 30 + step / 30, "speed": 1500}
    fields |= {draw.choice(_ODD_KEYS): draw.choice(_ODD_NUMBERS) for _ in range(draw.randrange(3))}
    topic = draw.choice(["readings/{}"] * 12 + ["readings/{}/blow_by", "readings/{}/a/b", "overhauls/{}"])
    payload = "{" + ",".join(f'"{key}":{value}' for key, value in fields.items()) + "}"
    return "wearline/" + topic.format(draw.choice(_ODD_ASSETS)), payload.encode()
