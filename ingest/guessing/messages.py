"""From one sample of a topic to a source that reads it."""

from __future__ import annotations

import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ...core.config.loading import validated
from ...core.errors import InputError
from ...core.readings import Reading, Reject
from ...core.units import is_instrument_unit
from ..decoder import Decoder
from ..instants import parse_time
from ..json_text import flattened, parse_json
from .vocabulary import name_evidence

Source = dict[str, Any]  # This is one [[sources]] entry.

_IN_LIST = re.compile(r"\.\d+\.")
_SIGNS = {
    "kepware": [{"id", "v", "q"}],
    "opcua": [{"Payload"}, {"NodeId", "Value"}, {"MessageType"}, {"Messages"}],
    "signalk": [{"updates"}],
    "siemens_edge": [{"id", "val", "qc"}],
    "thingsboard": [{"ts", "values"}],
    "senml": [{"n", "v"}, {"bn"}],
}


@dataclass(frozen=True)
class MessageGuess:
    source: Source
    assets: list[str]
    values: Mapping[str, float]  # The keys are the device's own names.
    has_usage: bool
    problem: str | None = None


def guess_message(topic: str, payload: bytes, source: Source | None = None) -> MessageGuess:
    """The first source that finds an asset and values in the message, or what the given `source` finds there.

    >>> guess = guess_message("plant/pump-7/data", b'{"ts": 1790000000, "vib": {"rms": 2.5}}')
    >>> guess.source, guess.assets, guess.values
    ({'topic': 'plant/{asset}/data', 'fields': {'time': 'ts'}}, ['pump-7'], {'vib.rms': 2.5})
    """
    problem = "It holds no numbers in a format that Wearline knows."
    for candidate in [source] if source else _candidates(topic, payload):
        try:
            return _tried(candidate, topic, payload)
        except InputError as error:
            problem = str(error) if source else problem
    return MessageGuess(source or {"topic": topic}, [], {}, False, problem)


def _tried(source: Source, topic: str, payload: bytes) -> MessageGuess:
    """A source with `fields` drops the names that it does not know, so the names are first read without them."""
    fields = source.get("fields") or {}
    if not isinstance(fields, dict):
        raise InputError("A source's fields are a table of names and places.")
    # Without its connector's metadata, a Siemens message gives only the numbers that are asked for.
    numbers = _data_point_numbers(payload) if source.get("format") == "siemens_edge" else []
    bare = source | {"fields": {}} | ({"asset": "any"} if "asset" in fields else {})
    readings = _readings(bare, topic, payload, {number: {} for number in numbers})
    values = {name: value for each in readings for name, value in each.values.items() if name not in fields.values()}
    if not values:
        raise InputError("The source finds no numbers in this message.")
    if fields:
        probes = {f"probe {place}": name for place, name in enumerate(values)}
        readings = _readings(source | {"fields": fields | probes}, topic, payload, {name: {} for name in probes})
    assets = list(dict.fromkeys(reading.asset for reading in readings))
    return MessageGuess(source, assets, values, any(reading.usage is not None for reading in readings))


def _data_point_numbers(payload: bytes) -> list[str]:
    document = parse_json(payload)
    fields = flattened(document) if isinstance(document, dict) else {}
    return [str(number) for path, number in fields.items() if path.endswith(".id")]


def _readings(source: Source, topic: str, payload: bytes, parameters: Mapping[str, Any]) -> list[Reading]:
    config = validated({"types": {"default": {"parameters": parameters}}, "sources": [source]}, "The source")
    decoder = Decoder(config)
    if not decoder.matches(topic):
        raise InputError(f"The source's topic does not match {topic!r}.")
    items = decoder.decode(topic, payload, time.time_ns())
    if readings := [item for item in items if isinstance(item, Reading)]:
        return readings
    raise InputError(" ".join(item.detail for item in items if isinstance(item, Reject)) or "It gives no reading.")


def likely_usage(values: Mapping[str, float]) -> str | None:
    """The value that is named like an hour meter or a counter of cycles, if there is one."""
    best = max(values, key=lambda name: name_evidence(name.rpartition(".")[2], "usage"), default=None)
    return best if best and len(values) > 1 and name_evidence(best.rpartition(".")[2], "usage") >= 3 else None


def _candidates(topic: str, payload: bytes) -> Iterator[Source]:
    """Formats from the most particular to the most general, each first with the asset that the message names."""
    levels = topic.split("/")
    if levels[0] == "spBv1.0" and len(levels) > 1:
        yield {"topic": f"spBv1.0/{levels[1]}/#", "format": "sparkplug", "request_rebirth": True}
        return
    document: Any = None
    with suppress(InputError):
        document = parse_json(payload)
    if not isinstance(document, dict | list):
        yield from _one_value(levels, {})
        yield from _with_assets(levels, {"format": "line"}, ())
        return
    for name in _formats_of(document):
        yield from _with_assets(levels, {"format": name}, ())
    record = next((each for each in (document if isinstance(document, list) else [document]) if each), {})
    fields = flattened(record) if isinstance(record, dict) else {}
    stamp = _best("time", [name for name, value in fields.items() if _is_time(value)])
    known: Source = {"fields": {"time": stamp}} if stamp and stamp != "time" else {}
    if "value" in fields and "parameter" not in fields:
        yield from _one_value(levels, known)
    texts = [name for name, value in fields.items() if isinstance(value, str) and name != stamp]
    # Text inside a list describes one of its items, and a "unit" such as mm/s is no machine.
    asset = _best("asset", [name for name in texts if not (_IN_LIST.search(name) or is_instrument_unit(fields[name]))])
    asset_fields = [asset] if asset and asset != "asset" else []
    for listing in _lists_of_named_values(fields):
        yield from _with_assets(levels, known | listing, asset_fields)
    yield from _with_assets(levels, known, asset_fields)


def _lists_of_named_values(fields: Mapping[str, Any]) -> Iterator[Source]:
    """Find lists such as [{"name": "vib", "value": 2}]. Their order may change, so they must be read by name."""
    for records in [path.removesuffix(".0.value") for path in fields if path.endswith(".0.value")]:
        for key in ("name", "parameter", "tag", "id", "key", "type"):
            if isinstance(fields.get(f"{records}.0.{key}"), str):
                yield {"records": records, "parameter": f"{{{key}}}"}


def _formats_of(document: dict[str, Any] | list[Any]) -> list[str]:
    """The formats whose own keys stand at the top of the message, or in one of its lists."""
    lists = [document] if isinstance(document, list) else [[document], *document.values()]
    records = [each for listed in lists if isinstance(listed, list) for each in listed[:20] if isinstance(each, dict)]
    return [name for name, signs in _SIGNS.items() if any(keys <= each.keys() for keys in signs for each in records)]


def _is_time(value: Any) -> bool:
    """A local time with no offset is passed over, since the time of arrival is better than one in the wrong zone."""
    if isinstance(value, str) and not re.search(r"(Z|[+-]\d\d:?\d\d|^\d+)$", value):
        return False
    try:
        return not isinstance(value, bool) and parse_time(value) > 10**18
    except (ValueError, TypeError, OverflowError):
        return False


def _best(role: str, names: list[str]) -> str | None:
    best = max(names, key=lambda name: name_evidence(name, role), default=None)
    return best if best and name_evidence(best, role) >= 1.5 else None


def _one_value(levels: list[str], source: Source) -> Iterator[Source]:
    """The last level of the topic names the value."""
    named = source | {"parameter": levels[-1] or "value"}
    yield _asset_in_topic(levels[:-1] or levels, levels[len(levels[:-1] or levels) :], named)


def _with_assets(levels: list[str], source: Source, asset_fields: Sequence[str]) -> Iterator[Source]:
    in_topic = _asset_in_topic(levels, [], source)
    for field in asset_fields:
        topic = in_topic["topic"].replace("{asset}", "+")
        yield source | {"topic": topic, "fields": {"asset": field} | source.get("fields", {})}
    yield {"topic": "/".join(levels)} | source
    yield in_topic


def _asset_in_topic(levels: list[str], rest: list[str], source: Source) -> Source:
    """Take the asset from a level with a digit, such as `pump-7`. With no such level, the topic has one asset."""
    numbered = [place for place, level in enumerate(levels) if any(map(str.isdigit, level))]
    if numbered and numbered[-1] > 0:
        pattern = [*levels[: numbered[-1]], "{asset}", *levels[numbered[-1] + 1 :], *rest]
        return {"topic": "/".join(pattern)} | source
    likeliest = max(reversed(levels), key=lambda level: name_evidence(level, "asset"))
    return {"topic": "/".join([*levels, *rest]), "asset": levels[numbered[-1]] if numbered else likeliest} | source
