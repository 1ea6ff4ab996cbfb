"""A bare number, a JSON object or a batch of them."""

from __future__ import annotations

from typing import Any

from ...core import limits
from ..json_text import flattened, parse_json
from ..refusal import RefusalError, quoted
from .message import Message, Source, check_count


def read_plain(source: Source, message: Message) -> None:
    if (
        "parameter" in message.levels
        and not source.settings.parameter
        and not source.wants(message.levels["parameter"])
    ):
        return
    document = _parse(message.payload)
    shared: dict[str, Any] = {}
    if source.settings.records:
        batch = _take(document, source.settings.records)
        shared, document = flattened(document), batch
    records = document if isinstance(document, list) else [document]
    if len(records) != 1:
        check_count(len(records))
        if not records:
            raise RefusalError("malformed", "the batch is empty")
        if len(records) * len(shared) > limits.PAYLOAD_BYTES:
            raise RefusalError("too_large", "too many fields beside the batch; split it")
    for record in records:
        if isinstance(record, dict):
            source.add(message, shared | flattened(record) if shared else flattened(record))
        elif isinstance(record, list) and source.settings.fields:
            source.add(message, shared | flattened({str(place): item for place, item in enumerate(record)}))
        elif record is document and ("parameter" in message.levels or source.settings.parameter):
            source.add(message, {"value": record})
        else:
            message.refuse("malformed", f'{quoted(record)} names no parameter: send {{"oil_pressure": 4.1}}')


def _parse(payload: bytes) -> Any:
    try:
        return parse_json(payload)
    except RefusalError as refusal:
        try:
            return float(payload.rstrip(b"\0").replace(b"_", b"?"))  # +4.1, .5 and 007 are numbers, but not JSON
        except ValueError:
            raise refusal from None


def _take(document: Any, path: str) -> list[Any]:
    """Remove the batch from the document; what is left applies to each of its records."""
    *parents, last = path.split(".")
    for key in parents:
        document = document.get(key) if isinstance(document, dict) else None
    batch = document.pop(last, None) if isinstance(document, dict) else None
    if not isinstance(batch, list | dict):
        raise RefusalError("malformed", f"the payload has no list of records at {path!r}")
    return batch if isinstance(batch, list) else [batch]
