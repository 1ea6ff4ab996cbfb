"""JSON files whose documents are read as a source reads its messages."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from ...core.batches import ReadingBatch
from ...core.config import Config
from ...core.config.sources import MappingConfig, SourceConfig
from ...core.readings import Reading, Reject
from ..payloads.formats import Formats
from ..payloads.message import Message
from ..payloads.source import Source
from ..refusal import RefusalError
from .cells import Cells
from .json_records import json_items
from .spool import LINE, ORIGIN, SERIES, TIME, USAGE, Key, Spool
from .table import Table


def spool_messages(blocks: Iterator[bytes], table: Table, config: Config, stem: str, spool: Spool) -> None:
    files = config.files
    shared: dict[str, Any] = {key: getattr(files, key) for key in MappingConfig.model_fields}
    shared["asset"] = files.asset and files.asset.replace("{file}", stem)
    settings = SourceConfig(topic="file", format=files.format or "json", fields=files.columns, **shared)
    source = Source(config, settings, "files", fields_key="columns")
    read = Formats().reader(source)
    for items in json_items(blocks, table, as_records=False):
        found: list[tuple[int, Reading]] = []
        for line, document in items:
            # A capture, as of `mosquitto_sub -F %J`, has each payload beside its topic.
            is_capture = isinstance(document, dict) and {"topic", "payload"} <= document.keys()
            topic, payload = (str(document["topic"]), document["payload"]) if is_capture else ("file", document)
            data = payload.encode(errors="replace") if isinstance(payload, str) else msgspec.json.encode(payload)
            message = Message(topic, data, 0, redelivered=False)
            try:
                read(message)
            except RefusalError as refusal:
                message.refuse(refusal.reason, str(refusal))
            for item in message.items:
                if isinstance(item, Reading) and (item.usage, item.time) != (None, None):
                    found.append((line, item))
                else:
                    cause = (
                        item
                        if isinstance(item, Reject)
                        else Reject(None, "", "malformed", "it has neither a usage nor a time")
                    )
                    table.on_reject(Reject(None, f"{table.name}, line {line}", cause.reason, cause.detail))
        _add(found, table.name, spool)
    for key, problem in source.coverage.problems(at_once=True):
        table.refuse("unmatched_path", f"{key}: {problem}")


def _add(found: list[tuple[int, Reading]], name: str, spool: Spool) -> None:
    batch = ReadingBatch.of("", [reading for _, reading in found])
    columns: dict[Key, Any] = {TIME: batch.time, USAGE: batch.usage, LINE: np.array([line for line, _ in found])}
    columns |= {SERIES: np.int32(0), ORIGIN: spool.origins.of(Cells.constant(name, 1))[0]}
    columns |= {("value", each): numbers for each, numbers in batch.values.items()}
    for each, (is_bad, numbers) in batch.bad.items():
        columns["bad", each], columns["value", each] = is_bad, np.where(is_bad, numbers, batch.values.get(each, np.nan))
    spool.has_bare_usage |= any(not (reading.values or reading.bad) for _, reading in found)
    spool.add(Cells([reading.asset for _, reading in found]), columns)
