"""A bare number, a JSON object or a batch of them."""

from __future__ import annotations

from typing import Any

from ...core import limits
from ..json_text import flattened, parse_json
from ..mapping.paths import FoundRecord, JsonPath, is_json_path
from ..refusal import RefusalError, quoted
from .message import Message, check_count
from .source import Source


class PlainReader:
    def __init__(self, source: Source) -> None:
        self._source, settings = source, source.settings
        self._records = settings.records
        is_path = settings.records and is_json_path(settings.records)
        self._records_path = JsonPath(str(settings.records), f"{source.where}.records") if is_path else None
        self._paths = [
            JsonPath(path, f"{source.where}.fields.{name}")
            for name, field in settings.fields.items()
            for path in (field.origin, field.time_from, field.quality_from, field.unit_from)
            if path and is_json_path(path)
        ]
        self._has_hex = any(field.hex for field in settings.fields.values())

    def __call__(self, message: Message) -> None:
        source, parameter = self._source, message.levels.get("parameter")
        if parameter is not None and not source.settings.parameter and not source.wants(parameter):
            source.coverage.hear((parameter,))
            return
        is_single = parameter is not None or bool(source.settings.parameter)
        document = self._parse(message, is_single)
        if self._records or self._paths or type(document) is list or not (is_single or type(document) is dict):
            self._read_batch(message, document, is_single)
        elif type(document) is dict:
            source.add(message, self._flat(document) if b"[" in message.payload else flattened(document))
        else:
            source.add(message, {"value": document})

    def _read_batch(self, message: Message, document: Any, is_single: bool) -> None:
        """`is_single` says that a record may be a bare value, since something else names its parameter."""
        from_root = self._found(message, document, relative=False) if self._paths else {}
        for content, inherited, keys in self._batch(document, is_single):
            if (
                isinstance(content, list)
                and len(content) == 1
                and is_single
                and not isinstance(content[0], dict | list)
            ):
                content = content[0]
            if isinstance(content, dict):
                own = self._flat(content)
            elif isinstance(content, list) and self._source.settings.fields:
                own = flattened({str(place): item for place, item in enumerate(content)})
            elif is_single and (keys or document in (content, [content])) and not isinstance(content, list):
                own = {"value": content}
            else:
                message.refuse("malformed", f'{quoted(content)} names no parameter: send {{"oil_pressure": 4.1}}')
                continue
            if self._paths:
                own = own | from_root | self._found(message, content, relative=True)
            self._source.add(message, inherited | own if inherited else own, keys)

    def _parse(self, message: Message, is_single: bool) -> Any:
        if is_single and self._has_hex and not message.payload.lstrip().startswith((b"{", b"[", b'"')):
            return message.text()  # As JSON, the hexadecimal 1E20 would be a number.
        try:
            return parse_json(message.payload)
        except RefusalError as refusal:
            # +4.1, .5, 007 and 440 kPa are numbers, but not JSON.
            start = message.payload.lstrip()[:1]
            if refusal.reason == "malformed" and start not in b'{["' and len(message.payload) < 100:
                return message.text().strip()
            raise

    def _batch(self, document: Any, is_single: bool) -> list[FoundRecord]:
        if self._records_path:
            records = list(self._records_path.records(document, with_scalars=is_single))
            check_count(len(records))
            if not records:
                raise RefusalError("malformed", f"the payload has no records at {self._records!r}")
            return records
        shared: dict[str, Any] = {}
        if self._records:
            batch = _take(document, self._records)
            shared, document = flattened(document), batch
        items = document if isinstance(document, list) else [document]
        check_count(len(items))
        if not items:
            raise RefusalError("malformed", "the batch is empty")
        if len(items) * len(shared) > limits.PAYLOAD_BYTES:
            raise RefusalError("too_large", "too many fields beside the batch; split it")
        return [FoundRecord(item, shared, {}) for item in items]

    def _flat(self, content: dict[str, Any]) -> dict[str, Any]:
        flat = flattened(content)
        if flat is not content:
            for path in [path for path in flat if path[-2:] == ".0"]:
                whole = path[:-2]  # Modbus gateways send one register as a list of one.
                if f"{whole}.1" not in flat and not self._source.knows(path) and self._is_value(whole):
                    flat[whole] = flat.pop(path)
        return flat

    def _is_value(self, path: str) -> bool:
        return path == "value" or self._source.knows(path)

    def _found(self, message: Message, document: Any, *, relative: bool) -> dict[str, Any]:
        """What the fields' JSONPaths match, under the paths' own text."""
        found = {}
        for path in self._paths:
            matches = path.values(document) if path.is_relative == relative else []
            if len(matches) > 1:
                message.refuse("malformed", f"{path.text!r} matches several values; narrow it, or use records")
            elif matches:
                found[path.text] = (
                    matches[0][0] if isinstance(matches[0], list) and len(matches[0]) == 1 else matches[0]
                )
        return found


def _take(document: Any, path: str) -> list[Any]:
    """Remove the batch from the document; what is left applies to each of its records."""
    *parents, last = path.split(".")
    for key in parents:
        document = document.get(key) if isinstance(document, dict) else None
    batch = document.pop(last, None) if isinstance(document, dict) else None
    if not isinstance(batch, list | dict):
        raise RefusalError("malformed", f"the payload has no list of records at {path!r}")
    return batch if isinstance(batch, list) else [batch]
