"""How one message would be read."""

from __future__ import annotations

import time
from collections.abc import Iterator

from ...core.commands import Overhaul
from ...core.config import Config
from ...core.errors import InputError
from ...core.readings import Reading, Reject
from ...core.text import did_you_mean, printable
from ...core.times import to_iso
from ...ingest.decoder import Decoder


def print_sample(config: Config, topic: str, payload: bytes | str) -> None:
    """Raises InputError, after printing, if no value of the message would be used."""
    decoder = Decoder(config)
    data = payload.encode(errors="surrogateescape") if isinstance(payload, str) else payload
    items = decoder.decode(topic, data, time.time_ns())
    if not items:
        raise InputError(f"Nothing is read from this message. Wearline listens to {', '.join(decoder.topics)}.")
    used = False
    for item in items:
        for line, is_used in _describe(item, config):
            print(printable(line))
            used = used or is_used
    if not used:
        raise InputError("No value of this message would be used.")


def _describe(item: Reading | Overhaul | Reject, config: Config) -> Iterator[tuple[str, bool]]:
    if isinstance(item, Reject):
        yield f"Refused ({item.reason}): {item.detail}", False
    elif (type_name := config.type_name(item.asset)) is None:
        patterns = [pattern for asset_type in config.types.values() for pattern in asset_type.assets]
        yield f"Refused: no type claims the asset {item.asset!r}.{did_you_mean(item.asset, patterns)}", False
    elif isinstance(item, Overhaul):
        yield f"Overhaul of {item.asset}: {item.parameter or 'every parameter'} starts a new life", True
    else:
        yield from _describe_reading(item, type_name, config)


def _describe_reading(reading: Reading, type_name: str, config: Config) -> Iterator[tuple[str, bool]]:
    asset_type = config.types[type_name]
    when = "its arrival" if reading.time is None else to_iso(reading.time)
    usage = "no usage" if reading.usage is None else f"usage {reading.usage:.15g} {asset_type.usage_unit}"
    yield f"{reading.asset} ({type_name}) at {when}, {usage}", not reading.values
    for name, value in reading.values.items():
        line = f"  {name} = {value:.15g}"
        if parameter := asset_type.parameters.get(name):
            low, high = parameter.valid_range or (value, value)
            if value in parameter.sentinels:
                yield f"{line}: a sentinel, stored as invalid", False
            elif not low <= value <= high:
                yield f"{line}: outside the valid range, stored as invalid", False
            else:
                yield f"{line} {parameter.unit}".rstrip(), True
        elif name in asset_type.all_conditions:
            yield f"{line} (condition)", True
        else:
            known = [*asset_type.parameters, *asset_type.all_conditions]
            yield f"{line}: not configured.{did_you_mean(name, known)}", False
