"""Imported values as they wait in the outbox: compressed columns, which become lines only when they are sent.

A payload is a zero byte, the format's version, and a zlib stream. That holds a MessagePack list of the asset, the
parameter, and five little-endian columns: the steps from each time to the next, the usage, the value, the corrected
value and the store's code of the quality.
"""

from __future__ import annotations

import zlib

import numpy as np
from msgspec import msgpack

from ...core.errors import UnavailableError
from ...core.measurement_columns import QUALITY_ORDER, MeasurementColumns
from ..reading_columns import STORED_QUALITY
from ..schema import QUALITIES

_MARK, _VERSION = b"\0", b"\1"  # No line begins with a zero byte.
_PAYLOAD_VALUES = 5_000
_QUALITY_OF_CODE = np.array([QUALITY_ORDER.index(quality) for quality in QUALITIES], np.uint8)


def column_payloads(columns: MeasurementColumns) -> list[bytes]:
    return [_payload(columns[start : start + _PAYLOAD_VALUES]) for start in range(0, len(columns), _PAYLOAD_VALUES)]


def holds_columns(payload: bytes) -> bool:
    return payload.startswith(_MARK)


def read_columns(payload: bytes) -> MeasurementColumns:
    if payload[1:2] != _VERSION:
        raise UnavailableError("The outbox holds an import by a newer Wearline. Upgrade to send it.")
    asset, parameter, steps, *numbers, codes = msgpack.decode(zlib.decompress(payload[2:]))
    usage, value, corrected = (np.frombuffer(column, "<f8") for column in numbers)
    time, quality = np.cumsum(np.frombuffer(steps, "<i8")), _QUALITY_OF_CODE[np.frombuffer(codes, np.uint8)]
    return MeasurementColumns(asset, parameter, time, usage, value, quality, corrected)


def _payload(columns: MeasurementColumns) -> bytes:
    steps = np.diff(columns.time, prepend=0).astype("<i8")
    numbers = [column.astype("<f8") for column in (columns.usage, columns.value, columns.corrected)]
    fields = [column.tobytes() for column in (steps, *numbers, STORED_QUALITY[columns.quality])]
    return _MARK + _VERSION + zlib.compress(msgpack.encode([columns.asset, columns.parameter, *fields]), 1)
