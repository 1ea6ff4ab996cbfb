"""What the readers of vendors' JSON formats share. Each of them only lists a message's values."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ...core.config.sources import QualityScheme
from ..json_text import flattened
from ..mapping.quality import is_bad
from ..refusal import RefusalError, checked_name, quoted
from .message import Message, check_count
from .samples import ListedValue, add_samples
from .source import Source


class VendorValue(NamedTuple):
    device: Any  # This is the asset, unless the topic, `tag` or `asset` names another. It may be None.
    name: Any
    value: Any  # Each member of a list or an object becomes a value, named `name.0` or `name.member`.
    stamp: Any = None
    fault: str | None = None
    unit: str | None = None
    labels: tuple[tuple[str, Any], ...] = ()  # The `asset` template can use these as further parts.


def add_vendor_values(source: Source, message: Message, values: Iterable[VendorValue]) -> None:
    add_samples(source, message, _samples(source, message, values), _labels)


def objects(content: Any, what: str) -> list[dict[str, Any]]:
    """One object or a list of them, as a list."""
    items = content if isinstance(content, list) else [content]
    check_count(len(items))
    if not all(isinstance(item, dict) for item in items):
        raise RefusalError("malformed", f"{what} must be a JSON object or a list of them, not {quoted(content)}")
    return items


def readable_objects(message: Message, content: Any, what: str) -> list[dict[str, Any]]:
    """As `objects`, but a faulty item is refused by itself, so that it does not cost the other machines' values."""
    items = content if isinstance(content, list) else [content]
    check_count(len(items))
    if faulty := [item for item in items if not isinstance(item, dict)]:
        message.refuse("malformed", f"{what} must be a JSON object or a list of them, not {quoted(faulty[0])}")
    return [item for item in items if isinstance(item, dict)]


def fault_of(source: Source, key: str, code: Any, scheme: QualityScheme) -> str | None:
    """Describe a quality that is not good. The source's `quality` key overrides the vendor's scheme."""
    chosen = scheme if source.settings.quality == "auto" else source.settings.quality
    return f"{key} is {quoted(code)}" if is_bad(code, chosen) else None


def _samples(source: Source, message: Message, values: Iterable[VendorValue]) -> Iterator[ListedValue]:
    for each in values:
        try:
            device = None if each.device is None else checked_name(each.device, "device")
            owner, name = (device, each.labels), checked_name(each.name, "value")
            members = flattened({name: each.value})
            if isinstance(each.value, list) and len(each.value) == 1 and source.knows(name):
                members = {name: each.value[0]}
            elif name not in members and source.knows(name):
                # A structure where a number is expected would be passed over. As text, it is refused with a reason.
                members[name] = None if each.fault else quoted(each.value)
            # A value that nothing asks for is only counted as heard, whatever its time stamp is.
            time = source.instant(each.stamp, message, (device, name)) if any(map(source.wants, members)) else None
        except RefusalError as refusal:
            message.refuse(refusal.reason, str(refusal))
            continue
        yield from (ListedValue(owner, path, value, time, each.unit, each.fault) for path, value in members.items())


def _labels(owner: tuple[str | None, tuple[tuple[str, Any], ...]]) -> Mapping[str, Any]:
    device, labels = owner
    return dict(labels) | ({} if device is None else {"asset": device, "device": device})
